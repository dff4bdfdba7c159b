using ArkivProxy.Arkiv;
using ArkivProxy.Calls;
using ArkivProxy.Composition;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Hosting.Entities;

/// <summary>Fetches an entity for the gateway, with what it takes to tell when the entity expires.</summary>
internal sealed class EntityFinder(ChainSnapshot snapshot)
{
    /// <summary>Assumed for nodes that do not tell their block time.</summary>
    private const long DefaultBlockSeconds = 2;

    private readonly Group[] _groups = GroupsOf(snapshot);

    /// <summary>Asks the groups in order, until one can answer.</summary>
    public async Task<EntityLookup> FindAsync(Hash32 key, Exchange exchange)
    {
        var groups = ServingOrder.Of(_groups);
        var lookup = await FindInGroupAsync(key, groups[0], exchange);
        for (var next = 1; next < groups.Length && MayAnotherGroupAnswer(lookup.Error); next++)
        {
            lookup = await FindInGroupAsync(key, groups[next], exchange);
        }

        return lookup;
    }

    private static Group[] GroupsOf(ChainSnapshot snapshot)
    {
        var mapped = snapshot.Router["arkiv_query"].Groups;
        return mapped.Length > 0 ? mapped : snapshot.EntityGroups[..1];
    }

    private static bool MayAnotherGroupAnswer(Reply? error) =>
        error?.IsDeclined == true || error == RpcErrors.NoBackend;

    private async Task<EntityLookup> FindInGroupAsync(Hash32 key, Group group, Exchange exchange)
    {
        var chain = group.Consensus is { } tracker ? await HeadWait.FirstHeadAsync(tracker, exchange) : null;
        await EntityRead.KnowDialectAsync(group, exchange, snapshot.State.EntityIndexes);
        var dialect = snapshot.State.EntityPlanner.UsualDialect(group) ?? Dialect.None;
        var (entity, error) = await dialect.FetchAsync(key, AskAsync);
        if (entity is null)
        {
            return new EntityLookup(Entity: null, error);
        }

        Json timing = default;
        if (dialect != Dialect.G1)
        {
            timing = (await AskAsync("arkiv_getBlockTiming", "[]")).Success;
        }

        var nodeTip = timing["current_block"u8].Natural;
        nodeTip ??= (await AskAsync("eth_blockNumber", "[]")).Success.Quantity;
        return new EntityLookup(entity, Error: null)
        {
            ShownHead = chain?.Head ?? nodeTip,
            LatestBlock = chain?.Head > nodeTip ? chain.Head : nodeTip,
            BlockSeconds = timing["duration"u8].Natural ?? DefaultBlockSeconds,
        };

        ValueTask<Reply> AskAsync(string method, string parameters) =>
            Dispatcher.AskAsync(exchange, group, chain, MethodTable.ByName[method], parameters);
    }
}
