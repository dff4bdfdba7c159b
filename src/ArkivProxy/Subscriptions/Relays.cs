using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>The relays of one group: one for each set of parameters, for as long as anyone listens to it.</summary>
internal sealed class Relays(Group group, Func<CallServices> callServices, ProcessServices services)
{
    private const int MaxRelays = 64;

    private static readonly Reply TooManyKinds = RpcErrors.Server("too many different subscriptions of this kind");

    private readonly Lock _lock = new();
    private readonly Dictionary<string, Relay> _relays = [];

    /// <summary>Joins the relay for these parameters, and waits until a node has taken its subscription.</summary>
    public async ValueTask<Listening> ListenAsync(Json parameters, IListener listener, Exchange exchange)
    {
        var shared = Normalize(parameters);
        var key = shared.ToString();
        if (Join(key, shared, listener) is not { } relay)
        {
            return new Listening(Leave: null, TooManyKinds);
        }

        var hasAnswered = await services.Clock.WaitAsync(relay.Started, exchange.TimeLeft);
        var refusal = hasAnswered ? await relay.Started : RpcErrors.NoBackend;
        if (refusal is not null)
        {
            Leave(key, relay, listener);
            return new Listening(Leave: null, refusal);
        }

        return new Listening(() => Leave(key, relay, listener), Refusal: null);
    }

    /// <summary>A copy of the parameters, spelled so that equal subscriptions are equal bytes.</summary>
    private static Json Normalize(Json parameters)
    {
        if (Relay.IsForPending(parameters))
        {
            return Relay.PendingParameters(whole: parameters[1].IsTrue);
        }

        var json = new JsonBuilder(new byte[parameters.Bytes.Length]);
        json.Compact(parameters);
        return json.ToJson();
    }

    /// <summary>Null if a new relay is needed and there is no room for one.</summary>
    private Relay? Join(string key, Json parameters, IListener listener)
    {
        lock (_lock)
        {
            if (!_relays.TryGetValue(key, out var relay) || relay.HasEnded)
            {
                // Pending transactions have two relays at most, which made-up kinds must not crowd out.
                if (_relays.Count >= MaxRelays && !Relay.IsForPending(parameters))
                {
                    return null;
                }

                relay = new Relay(group, parameters, callServices().Nodes, services);
                _relays[key] = relay;
            }

            relay.Listeners = relay.Listeners.Add(listener);
            return relay;
        }
    }

    private void Leave(string key, Relay relay, IListener listener)
    {
        lock (_lock)
        {
            relay.Listeners = relay.Listeners.Remove(listener);
            if (relay.Listeners.IsEmpty && _relays.GetValueOrDefault(key) == relay)
            {
                _relays.Remove(key);
                relay.Dispose();
            }
        }
    }
}
