using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// The pending transactions that one filter has yet to give. They queue here and, with Redis, move on to a list there
/// that every replica can take from. Past <see cref="MaxCount"/>, or its client's budget, the oldest are dropped.
/// </summary>
/// <param name="maxSharedBytes">How much of them may wait in Redis. Beyond it too the oldest are dropped.</param>
internal sealed class PendingEvents(string filterId, BufferAccount account, Func<long> maxSharedBytes) : IListener
{
    public const int MaxCount = 10_000;

    /// <summary>Room is made before events are taken from Redis: at first this much, and then as much as is left there.</summary>
    private const int SmallAnswerBytes = 4 << 10;

    private readonly Lock _lock = new();
    private readonly EventQueue _queue = new(account);

    public bool IsAbandoned { get; private set; }

    public void Send(Json result)
    {
        lock (_lock)
        {
            if (IsAbandoned)
            {
                return;
            }

            if (_queue.Count == MaxCount)
            {
                _queue.Take();
            }

            while (!_queue.TryAdd(result) && _queue.Count > 0)
            {
                _queue.Take();
            }
        }
    }

    public void Abandon()
    {
        lock (_lock)
        {
            IsAbandoned = true;
            _queue.TakeAll();
        }
    }

    /// <summary>Moves the events that are queued here to Redis, if it is up.</summary>
    public async Task ShareAsync(FilterStore? store)
    {
        if (store?.IsUp != true || _queue.Count == 0)
        {
            return;
        }

        List<Json> seen;
        lock (_lock)
        {
            seen = _queue.TakeAll();
        }

        if (!await store.TryAddPendingAsync(filterId, seen, maxSharedBytes()))
        {
            seen.ForEach(Send);
        }
    }

    /// <summary>Serves a poll. Only the events that the answer has room for are taken; the rest wait for the next.</summary>
    public async ValueTask<Reply> PollAsync(FilterStore? store, Exchange exchange)
    {
        await ShareAsync(store);
        using var answer = new ListAnswer(exchange, Array.MaxLength);
        var refusal = store?.IsUp == true ? await TakeSharedAsync(store, answer) : null;
        refusal ??= TakeQueued(answer);
        return answer.IsEmpty && refusal is not null ? refusal : answer.Finish();
    }

    /// <summary>Gives the refusal if the answer ran out of room.</summary>
    private async ValueTask<Reply?> TakeSharedAsync(FilterStore store, ListAnswer answer)
    {
        if (answer.Reserve(SmallAnswerBytes) is { } noRoom)
        {
            return noRoom;
        }

        var first = await store.TakePendingAsync(filterId, SmallAnswerBytes);
        first.Events.ForEach(item => answer.Add(item));
        if (first.BytesLeft == 0)
        {
            return null;
        }

        var room = Math.Min(first.BytesLeft, FilterChanges.FullAnswerBytes);
        while (answer.Reserve(room) is { } refusal)
        {
            room /= 2;
            if (room < SmallAnswerBytes)
            {
                return refusal;
            }
        }

        var rest = await store.TakePendingAsync(filterId, room);
        rest.Events.ForEach(item => answer.Add(item));
        return null;
    }

    /// <summary>Gives the refusal if the answer ran out of room.</summary>
    private Reply? TakeQueued(ListAnswer answer)
    {
        lock (_lock)
        {
            while (_queue.Count > 0 && answer.Length < FilterChanges.FullAnswerBytes)
            {
                if (answer.Add(_queue.Oldest) is { } refusal)
                {
                    return refusal;
                }

                _queue.Take();
            }

            return null;
        }
    }
}
