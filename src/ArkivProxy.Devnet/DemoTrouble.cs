namespace ArkivProxy.Devnet;

/// <summary>What a node of the demo can be told to do, by the name in lower case.</summary>
internal enum DemoTrouble
{
    /// <summary>No trouble.</summary>
    Heal,
    Lag,
    Fork,
    Die,
    Hang,

    /// <summary>It shows new blocks without their logs.</summary>
    Late,

    /// <summary>It restarts with the entity index of Arkiv's op-geth, and that index stops.</summary>
    Stall,
}
