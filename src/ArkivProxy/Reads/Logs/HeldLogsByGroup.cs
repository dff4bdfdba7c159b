using System.Runtime.CompilerServices;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Reads.Logs;

/// <summary>The held logs of each group of one chain. They are made when first needed, and end with their group.</summary>
/// <param name="callServices">Gives those of the config that is in force.</param>
internal sealed class HeldLogsByGroup(Func<CallServices> callServices, ProcessServices services)
{
    private readonly ConditionalWeakTable<Group, Lazy<HeldLogs>> _byGroup = [];

    public HeldLogs this[Group group] =>
        (_byGroup.TryGetValue(group, out var held) ? held : _byGroup.GetValue(group, Create)).Value;

    public long BytesOf(Group group) => _byGroup.TryGetValue(group, out var held) ? held.Value.Bytes : 0;

    public void Clear()
    {
        foreach (var (_, held) in _byGroup)
        {
            held.Value.Clear();
        }
    }

    // They start a job, so of two that race to be added only the one that is kept may be built.
    private Lazy<HeldLogs> Create(Group group) => new Lazy<HeldLogs>(() => new HeldLogs(group, callServices, services));
}
