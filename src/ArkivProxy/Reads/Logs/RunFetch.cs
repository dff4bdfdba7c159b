using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// One call for all the logs of a run of blocks, made when the first of them is wanted. It only saves calls: a block
/// whose part of the answer does not make up its bloom is fetched by itself.
/// </summary>
internal sealed class RunFetch
{
    /// <summary>Short, as the fetches of single blocks wait for it.</summary>
    private static readonly MethodTimeout Timeout = new(MethodTable.GetLogs.Name, TimeSpan.FromSeconds(2));

    private readonly CallServices _services;
    private readonly Group _group;
    private readonly Action _onFailure;
    private readonly Lazy<Task<ILookup<Hash32?, Json>>> _logsByBlock;

    public RunFetch(CallServices services, Group group, long from, long to, Action onFailure)
    {
        _services = services;
        _group = group;
        _onFailure = onFailure;
        _logsByBlock = new Lazy<Task<ILookup<Hash32?, Json>>>(() => FetchAsync(from, to));
    }

    /// <summary>Empty if the call failed.</summary>
    public async Task<List<Json>> LogsOfAsync(Hash32 block) => [.. (await _logsByBlock.Value)[block]];

    private static Hash32? BlockOf(Json log) => log["blockHash"u8].Hash;

    private async Task<ILookup<Hash32?, Json>> FetchAsync(long from, long to)
    {
        using var exchange = Exchange.Internal(_services);
        var call = new Call(exchange, MethodTable.GetLogs, Json.From(BlockParams.AllLogs(from, to)))
        {
            Timeout = Timeout,
        };
        var reply = await new OneTryQuery(call, _group) { Need = to }.FetchAsync();
        if (reply.IsError)
        {
            _onFailure();
        }

        await Offload.ToThreadPool();
        var logs = reply.Success.Clone().Items.ToList();

        // A node that cuts long lists in silence cuts the last block, whose bloom need not show it.
        var lastBlock = BlockOf(logs.LastOrDefault());
        return logs.Where(log => BlockOf(log) != lastBlock).ToLookup(BlockOf);
    }

    /// <summary>The fetches of single blocks do the failing over.</summary>
    private sealed class OneTryQuery(Call call, Group group) : Query(call, group, group.Chain)
    {
        public override bool MayGoOnAfter(Verdict verdict) => false;
    }
}
