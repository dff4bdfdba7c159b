namespace ArkivProxy.Harness;

/// <summary>What goes wrong with one node for the length of an episode of a <see cref="History"/>.</summary>
public enum Trouble
{
    /// <summary>It gets no new blocks.</summary>
    Lag,

    /// <summary>It moves to a branch of its own.</summary>
    Fork,

    /// <summary>It fails every request with one <see cref="NodeFault"/>.</summary>
    Fail,

    /// <summary>Its process is killed.</summary>
    Die,

    /// <summary>Its process is paused.</summary>
    Freeze,

    /// <summary>It follows the chain, but refuses clients' reads in words that no list has.</summary>
    UnknownErrors,

    /// <summary>It follows the chain, but shows no logs or receipts for the new blocks.</summary>
    LateLogs,

    /// <summary>It follows the chain, but leaves out the last log of each new block.</summary>
    ShortLogs,
}
