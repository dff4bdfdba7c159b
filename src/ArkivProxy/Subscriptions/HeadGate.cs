using System.Threading.Channels;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// Holds back events that are lists of one block's receipts until the head's chain has that block, and drops those of
/// a block that it does not take. A node announces its own chain, which may be ahead of the head or off its branch.
/// </summary>
/// <param name="source">The group whose nodes give the events at the moment.</param>
internal sealed class HeadGate(Func<Group> source, IListener next, Clock clock) : IListener
{
    /// <summary>A node may be the first to see a reorg. This is how long the others get to follow it.</summary>
    private static readonly TimeSpan ReorgWait = TimeSpan.FromSeconds(2);

    private readonly Channel<Arrival> _waiting = Channel.CreateUnbounded<Arrival>();
    private long _waitingBytes;

    public void Send(Json result)
    {
        if (Interlocked.Add(ref _waitingBytes, result.Bytes.Length) > Outbox.MaxBehindBytes)
        {
            Abandon();
            return;
        }

        _waiting.Writer.TryWrite(new Arrival(result, clock.Now));
    }

    public void Abandon()
    {
        _waiting.Writer.TryComplete();
        next.Abandon();
    }

    public async Task RunAsync(CancellationToken stop)
    {
        await foreach (var arrival in _waiting.Reader.ReadAllAsync(stop))
        {
            if (await IsShownAsync(arrival, stop))
            {
                next.Send(arrival.Result);
            }

            Interlocked.Add(ref _waitingBytes, -arrival.Result.Bytes.Length);
        }
    }

    /// <summary>Waits until the head's chain has the event's block, or another in its place.</summary>
    private async Task<bool> IsShownAsync(Arrival arrival, CancellationToken stop)
    {
        if (AnswerBlock.Of(arrival.Result, AnswerShape.PlacedList) is not { } block)
        {
            return true;
        }

        while (!stop.IsCancellationRequested)
        {
            if (source().Consensus?.Leader is not { } tracker)
            {
                return true;
            }

            var changed = tracker.Changed;
            if (tracker.View.Chain is { } chain && block.Number <= chain.Head)
            {
                if (!chain.Branch.Contradicts(block))
                {
                    return true;
                }

                if (clock.Now - arrival.At >= ReorgWait)
                {
                    return false;
                }
            }

            await clock.WaitAsync(changed, ReorgWait, stop);
        }

        return false;
    }

    private readonly record struct Arrival(Json Result, TimeSpan At);
}
