using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Fleet;

/// <summary>Names each group that is on another chain than a group before it in a mapping, and so serves nothing for it.</summary>
internal sealed class MappingAudit : IDisposable
{
    private static readonly TimeSpan Period = TimeSpan.FromMilliseconds(500);

    private readonly List<Group[]> _mappings;
    private readonly FaultBoard _faults;
    private readonly JobScope _jobs = new();
    private readonly Lock _lock = new();
    private Dictionary<string, string> _raised = [];

    public MappingAudit(IEnumerable<Group[]> mappings, ProcessServices services)
    {
        _mappings = [.. mappings.Where(groups => groups.Length > 1)];
        _faults = services.Faults;
        if (_mappings.Count > 0)
        {
            services.Every(Period, "mapping audit", () => Publish(FindMismatches()), _jobs.Token);
        }
    }

    public void Dispose()
    {
        _jobs.Dispose();
        Publish([]);
    }

    /// <summary>Causes by subject.</summary>
    private Dictionary<string, string> FindMismatches()
    {
        var found = new Dictionary<string, string>();
        foreach (var groups in _mappings)
        {
            var chainId = ServingOrder.ChainIdOf(groups);
            foreach (var group in groups.Where(group => ServingOrder.IsOnOtherChain(group, chainId)))
            {
                found.TryAdd(
                    $"group {group.Name}",
                    $"it is on chain {group.ChainId}, so it serves nothing for a mapping that starts with chain {chainId}"
                );
            }
        }

        return found;
    }

    private void Publish(Dictionary<string, string> found)
    {
        lock (_lock)
        {
            var current = _jobs.Token.IsCancellationRequested ? [] : found;
            foreach (var subject in _raised.Keys.Except(current.Keys))
            {
                _faults.Clear(subject);
            }

            foreach (var (subject, cause) in current)
            {
                _faults.Raise(subject, cause);
            }

            _raised = current;
        }
    }
}
