using ArkivProxy.Clients.State;

namespace ArkivProxy.Composition;

/// <summary>Marks backends as drained, or no longer so, as the store says.</summary>
internal sealed class Drains(StateStore store)
{
    /// <summary>A reload and a change of the store may meet, and the older reading must not be written last.</summary>
    private readonly Lock _lock = new();

    public void ApplyTo(ChainState chain)
    {
        var hasChanged = false;
        lock (_lock)
        {
            foreach (var backend in chain.Fleet.Backends.Values)
            {
                var isDrained = store.IsDrained(chain.Services.Qualify(backend.Name));
                hasChanged |= isDrained != backend.IsDrained;
                backend.IsDrained = isDrained;
            }
        }

        // The groups' views say who serves, and would otherwise change only at the next poll.
        if (hasChanged)
        {
            chain.Fleet.RefreshViews();
        }
    }
}
