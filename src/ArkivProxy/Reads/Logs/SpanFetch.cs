using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// One call for all the logs of several blocks, made when the first of them is wanted. It saves a call for each block.
/// Nothing in its answer is trusted: a block whose part does not make up its bloom is fetched by itself.
/// </summary>
internal sealed class SpanFetch
{
    private readonly Lazy<Task<ILookup<Hash32?, Json>>> _logsByBlock;

    public SpanFetch(CallServices services, Group group, long from, long to)
    {
        _logsByBlock = new Lazy<Task<ILookup<Hash32?, Json>>>(() => FetchAsync(services, group, from, to));
    }

    /// <summary>Empty if the call failed.</summary>
    public async Task<List<Json>> LogsOfAsync(Hash32 block) => [.. (await _logsByBlock.Value)[block]];

    private static async Task<ILookup<Hash32?, Json>> FetchAsync(CallServices services, Group group, long from, long to)
    {
        using var exchange = Exchange.Internal(services);
        var call = Call.Own(exchange, MethodTable.GetLogs, BlockParams.AllLogs(from, to));
        var reply = await new OneTryQuery(call, group) { Need = to }.FetchAsync();
        await Offload.ToThreadPool();
        return reply.Success.Clone().Items.ToList().ToLookup(log => log["blockHash"u8].Hash);
    }

    /// <summary>The fetches of single blocks do the failing over.</summary>
    private sealed class OneTryQuery(Call call, Group group) : Query(call, group, group.Chain)
    {
        public override bool MayGoOnAfter(Verdict verdict) => false;
    }
}
