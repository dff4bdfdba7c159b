using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// Asks a node of a group without consensus for its chain id now and then. Any JSON-RPC answer shows that it is up, as
/// it may be a kind of node that has no such method.
/// </summary>
internal sealed class NodeProbe : IDisposable
{
    private static readonly TimeSpan Period = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan RetryPeriod = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MaxTimeout = TimeSpan.FromSeconds(5);

    private readonly Backend _backend;
    private readonly NodeRpc _rpc;
    private readonly FlashblockDetector _flashblocks;
    private readonly Func<GroupConfig> _group;
    private readonly Action _onChange;
    private readonly Clock _clock;
    private readonly JobScope _jobs = new();
    private volatile Finding? _last;

    public NodeProbe(
        Member member,
        Func<GroupConfig> group,
        Action onChange,
        NodeClient client,
        ProcessServices services
    )
    {
        _backend = member.Backend;
        _rpc = new NodeRpc(client, member);
        _flashblocks = new FlashblockDetector(_rpc, services.Clock);
        _group = group;
        _onChange = onChange;
        _clock = services.Clock;
        services.Run("node probe", ProbeForeverAsync, _jobs.Token);
    }

    /// <summary>Null until the first probe has ended.</summary>
    public Finding? Last => _last;

    public void Dispose() => _jobs.Dispose();

    private async Task ProbeForeverAsync(CancellationToken stop)
    {
        Finding finding;
        do
        {
            finding = await ProbeAsync();
            if (finding.Error is { } cause && !stop.IsCancellationRequested)
            {
                _backend.CallFault.Raise(cause);
            }

            if (finding != _last)
            {
                _last = finding;
                _onChange();
            }
        } while (await _clock.SleepAsync(PauseAfter(finding), stop));
    }

    private async Task<Finding> ProbeAsync()
    {
        _rpc.Timeout = Clock.Min(_backend.Config.Timeout, MaxTimeout);
        var reply = await _rpc.CallAsync("eth_chainId");
        var chainId = reply.Success.Natural ?? _last?.ChainId;
        if (ErrorOf(reply) is { } error)
        {
            return new Finding(error, chainId, HasFlashblocks: false);
        }

        return new Finding(Error: null, chainId, await _flashblocks.DetectAsync(_group()));
    }

    private static string? ErrorOf(Reply reply)
    {
        if (reply.Fault is not (Fault.None or Fault.Throttled))
        {
            return reply.ErrorMessage;
        }

        // A gateway may put its refusal of the proxy's key, or the loss of its node, in the form of a JSON-RPC error.
        var isGatewaysError = reply.HttpStatus is 401 or (>= 500 and not 501);
        var lacksMethod = reply.ErrorCode == RpcErrors.MethodNotFoundCode;
        return isGatewaysError && !lacksMethod ? $"HTTP {reply.HttpStatus}" : null;
    }

    private TimeSpan PauseAfter(Finding finding)
    {
        if (_backend.Config.IsMetered)
        {
            return finding.Error is null ? Metering.Period : Metering.RetryPeriod;
        }

        return finding.Error is null ? Period : RetryPeriod;
    }

    /// <param name="Error">Why the probe failed; null if it did not.</param>
    /// <param name="ChainId">The last one that the node gave.</param>
    internal sealed record Finding(string? Error, long? ChainId, bool HasFlashblocks);
}
