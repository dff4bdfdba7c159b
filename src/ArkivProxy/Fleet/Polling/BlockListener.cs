using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Keeps a <c>newHeads</c> subscription at one node for as long as its poller wants one.</summary>
internal sealed class BlockListener(Backend backend, PollSchedule schedule, ProcessServices services) : IDisposable
{
    private static readonly TimeSpan FirstPause = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MaxPause = TimeSpan.FromMinutes(1);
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
            services.Run("newHeads", ListenForeverAsync, _subscription.Token);
        }
    }

    public void Dispose()
    {
        _subscription?.Dispose();
        _subscription = null;
    }

    private async Task ListenForeverAsync(CancellationToken stop)
    {
        var pause = FirstPause;
        do
        {
            if (!backend.IsThrottled)
            {
                var refusal = await backend.Socket.FollowAsync(
                    NewHeads,
                    OnStarted,
                    _ => schedule.NoteAnnouncedBlock(),
                    stop
                );

                // A node that is merely down is tried again soon, unless each try may be paid for.
                var backsOff = refusal is not null || backend.Config.IsMetered;
                pause = backsOff ? Clock.Min(2 * pause, MaxPause) : FirstPause;
            }
        } while (await services.Clock.SleepAsync(pause, stop));

        // Blocks may have come while there was no subscription, so its start calls for a look.
        void OnStarted()
        {
            pause = FirstPause;
            schedule.RequestLook();
        }
    }
}
