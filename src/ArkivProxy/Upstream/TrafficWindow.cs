namespace ArkivProxy.Upstream;

/// <summary>Turns running totals into those of the last 30 seconds.</summary>
internal sealed class TrafficWindow
{
    private static readonly TimeSpan Length = TimeSpan.FromSeconds(30);

    private readonly List<(TimeSpan At, Traffic.Totals Totals)> _samples = [];

    public Traffic.Totals Sample(TimeSpan now, Traffic.Totals totals)
    {
        if (_samples.Count == 0 || now - _samples[^1].At >= TimeSpan.FromSeconds(1))
        {
            _samples.Add((now, totals));
        }

        while (_samples.Count > 1 && now - _samples[1].At >= Length)
        {
            _samples.RemoveAt(0);
        }

        return totals.Since(_samples[0].Totals);
    }

    public void Restart() => _samples.Clear();
}
