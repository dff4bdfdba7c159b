using System.Diagnostics.CodeAnalysis;

namespace ArkivProxy.Upstream;

/// <summary>What is known of one kind of data at one node. Nodes prune from the oldest block on, so one number tells it.</summary>
[SuppressMessage(
    "Design",
    "CA1001",
    Justification = "A semaphore whose wait handle is never used holds nothing to free."
)]
internal sealed class HistoryRecord
{
    /// <summary>The <see cref="Oldest"/> of data that the node says it does not keep at all.</summary>
    public const long KeepsNone = long.MaxValue;

    private readonly Lock _lock = new();
    private long _oldest;
    private TimeSpan? _searchedAt;

    /// <summary>The node lacks the blocks before this one. It is 0 while nothing is known.</summary>
    public long Oldest => Volatile.Read(ref _oldest);

    /// <summary>When <see cref="Oldest"/> was learned; null while nothing is known.</summary>
    public TimeSpan? LearnedAt { get; private set; }

    /// <summary><see cref="Oldest"/> is the node's own word, so no probe is needed.</summary>
    public bool IsStated { get; private set; }

    /// <summary>The latest sign that the node still has a block, and so all that follow it.</summary>
    public HistoryProof? Proof { get; set; }

    /// <summary>When a probe last began at the chain's start.</summary>
    public TimeSpan? StartProbedAt { get; set; }

    /// <summary>Held while a call waits for a probe, so that calls at the same time share one.</summary>
    public SemaphoreSlim ProbeGate { get; } = new(1, 1);

    public void SetStated(long oldest, TimeSpan askedAt)
    {
        lock (_lock)
        {
            Volatile.Write(ref _oldest, oldest);
            LearnedAt = askedAt;
            IsStated = true;
            Proof = new HistoryProof(oldest, askedAt);
        }
    }

    /// <summary>Notes that the node lacks the blocks before this one. A probe never lowers what another has found.</summary>
    public void RaiseOldest(long oldest, TimeSpan now)
    {
        lock (_lock)
        {
            Volatile.Write(ref _oldest, Math.Max(_oldest, oldest));
            LearnedAt ??= now;
        }
    }

    public void Forget()
    {
        lock (_lock)
        {
            Volatile.Write(ref _oldest, 0);
            LearnedAt = null;
            IsStated = false;
            Proof = null;
            StartProbedAt = null;
        }
    }

    /// <summary>True, unless it was also true within the pause.</summary>
    public bool TryBeginSearch(TimeSpan now, TimeSpan pause)
    {
        lock (_lock)
        {
            if (now - _searchedAt < pause)
            {
                return false;
            }

            _searchedAt = now;
            return true;
        }
    }
}
