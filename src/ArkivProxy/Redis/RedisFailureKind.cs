namespace ArkivProxy.Redis;

/// <summary>The kinds of failure from which a link recovers in different ways.</summary>
internal enum RedisFailureKind
{
    NoConnection,
    Timeout,

    /// <summary>The server has become a replica. Its address may lead to the new primary by now.</summary>
    ReadOnly,

    /// <summary>The server answers, and says no: it is full, cannot save, or forbids the command.</summary>
    Refusal,
}
