namespace ArkivProxy.Primitives;

/// <summary>Ends the background jobs of its owner.</summary>
internal sealed class JobScope : IDisposable
{
    private readonly CancellationTokenSource _source = new();

    public CancellationToken Token => _source.Token;

    // The source has no timer or handle to free, and jobs may still read its token.
    public void Dispose() => _ = _source.CancelAsync();
}
