using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>How far a call has come through the groups of its mapping.</summary>
internal sealed class GroupTurns(Group[] groups)
{
    private readonly int _firstTurns = groups.Length;

    /// <summary>The order of the turns: each group once, and then those that were postponed.</summary>
    public Group[] Line { get; private set; } = groups;

    /// <summary>The groups that have joined the end of the line, as they were passed over or left early.</summary>
    public ReadOnlySpan<Group> Postponed => Line.AsSpan(_firstTurns);

    /// <summary>A group that is no worse off is yet to be tried, so this one is left at once when its nodes fail.</summary>
    public bool HasNextGroup { get; set; }

    /// <summary>That group is not down, so it is a better hope than a node of this one that is known to fail.</summary>
    public bool IsNextGroupUp { get; set; }

    /// <summary>How long the next group's budget would keep the call waiting. This group may keep it as long.</summary>
    public TimeSpan WaitAtNextGroup { get; set; }

    /// <summary>The group was left without the waits and retries that it allows, which may yet be needed.</summary>
    public bool WasLeftEarly { get; set; }

    /// <summary>The last error that a node of an earlier group gave.</summary>
    public Reply? EarlierError { get; private set; }

    /// <summary>What the client gets if no group answers; null while no group has said more than that it cannot serve.</summary>
    public Reply? BestRefusal { get; private set; }

    /// <summary>
    /// The nodes that failed the method in earlier turns. They come last in their group's second turn, and are blamed if
    /// another answers it.
    /// </summary>
    public Backend[] FailedAt { get; set; } = [];

    public void Postpone(Group group) => Line = [.. Line, group];

    public void NoteRefusal(Reply refusal)
    {
        if (refusal is { IsError: true, ReplySource: Member })
        {
            EarlierError = refusal;
        }

        var saysNothing = refusal.ReplySource is not Member && refusal.ErrorCode == RpcErrors.NoBackend.ErrorCode;
        if (!saysNothing)
        {
            BestRefusal = refusal;
        }
    }
}
