using ArkivProxy.Clients.State;

namespace ArkivProxy.Hosting.Admin;

/// <summary>Changes the store for an admin request.</summary>
internal static class StoreChanges
{
    /// <exception cref="AdminException">The storage is away, or <paramref name="decide"/> refuses the request.</exception>
    public static async Task ChangeOrRefuseAsync(this StateStore store, Func<IReadOnlyList<StateRecord>> decide)
    {
        if (!await store.ChangeAsync(decide))
        {
            throw AdminException.NotStored(store.Problem);
        }
    }
}
