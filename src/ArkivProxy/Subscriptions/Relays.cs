using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>The relays of one group: one for each set of parameters, for as long as anyone listens to it.</summary>
internal sealed class Relays(Group group, Func<CallServices> callServices, ProcessServices services)
{
    private const int MaxRelays = 64;

    private static readonly Reply TooManyKinds = RpcErrors.Server("too many different subscriptions of this kind");

    private readonly Lock _lock = new();
    private readonly Dictionary<string, Entry> _relays = [];

    /// <summary>A relay counts against the client that it was started for.</summary>
    private readonly FairLimit _places = new() { Limit = MaxRelays };

    /// <summary>Joins the relay for these parameters, and waits until a node has taken its subscription.</summary>
    public async ValueTask<Listening> ListenAsync(Json parameters, IListener listener, Exchange exchange)
    {
        var shared = Normalize(parameters);
        var key = shared.ToString();
        if (Join(key, shared, listener, exchange.Client.Id) is not { } relay)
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
    private Relay? Join(string key, Json parameters, IListener listener, ClientId client)
    {
        lock (_lock)
        {
            if (_relays.TryGetValue(key, out var known) && known.Relay.TryAdd(listener))
            {
                return known.Relay;
            }

            // One that has given up makes way.
            Remove(key);

            // Pending transactions have two relays at most, which made-up kinds must not crowd out.
            object? owner = Relay.IsForPending(parameters) ? null : client;
            if (owner is not null && !_places.TryReserve(owner, 1))
            {
                return null;
            }

            var relay = new Relay(group, parameters, listener, callServices, services);
            _relays[key] = new Entry(relay, owner);
            return relay;
        }
    }

    private void Leave(string key, Relay relay, IListener listener)
    {
        lock (_lock)
        {
            relay.Remove(listener);
            if (!relay.HasListeners && _relays.GetValueOrDefault(key)?.Relay == relay)
            {
                Remove(key);
                relay.Dispose();
            }
        }
    }

    private void Remove(string key)
    {
        if (_relays.Remove(key, out var entry) && entry.Owner is { } owner)
        {
            _places.Add(owner, -1);
        }
    }

    /// <param name="Owner">Null if it takes none of the places.</param>
    private sealed record Entry(Relay Relay, object? Owner);
}
