namespace ArkivProxy.Clients.State;

/// <summary>What came of storing records.</summary>
internal enum WriteOutcome
{
    Stored,

    /// <summary>Another replica changed one of them first.</summary>
    Conflict,
    Failed,
}
