using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Keeps a <c>newHeads</c> subscription at one node for as long as its poller wants one.</summary>
internal sealed class BlockListener(Backend backend, PollSchedule schedule, ProcessServices services) : IDisposable
{
    private static readonly TimeSpan ResubscribePause = TimeSpan.FromSeconds(1);
    private static readonly Json NewHeads = Json.From("""["newHeads"]""");

    private JobScope? _subscription;

    public void SetWanted(bool isWanted)
    {
        if (!isWanted || backend.Config.WsUrl is null)
        {
            Dispose();
            return;
        }

        if (_subscription is null)
        {
            _subscription = new JobScope();
            var stop = _subscription.Token;
            services.Every(ResubscribePause, "newHeads", () => ListenAsync(stop), stop);
        }
    }

    public void Dispose()
    {
        _subscription?.Dispose();
        _subscription = null;
    }

    /// <summary>Blocks may have come while there was no subscription, so its start calls for a look.</summary>
    private Task<Reply?> ListenAsync(CancellationToken stop) =>
        backend.Socket.FollowAsync(NewHeads, schedule.RequestLook, _ => schedule.NoteAnnouncedBlock(), stop);
}
