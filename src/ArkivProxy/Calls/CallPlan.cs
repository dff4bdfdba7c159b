using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>What to do about a call: ask nodes, answer here, or wait for a block and answer here only if it does not come.</summary>
internal readonly record struct CallPlan(Query? Query, Reply? Reply, long? Awaits = null)
{
    public static implicit operator CallPlan(Query query) => new(query, null);

    public static implicit operator CallPlan(Reply reply) => new(null, reply);

    public static CallPlan Await(long block, Reply otherwise) => new(null, otherwise, block);
}
