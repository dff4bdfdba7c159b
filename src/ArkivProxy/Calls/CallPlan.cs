using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>What to do about a call: put a query to the nodes, answer it here, or first wait for a block.</summary>
/// <param name="Reply">The answer; with <paramref name="Awaits"/>, only if that block does not come.</param>
internal readonly record struct CallPlan(Query? Query, Reply? Reply, long? Awaits = null)
{
    public static implicit operator CallPlan(Query query) => new(query, Reply: null);

    public static implicit operator CallPlan(Reply reply) => new(Query: null, reply);

    public static CallPlan Await(long block, Reply otherwise) => new(Query: null, otherwise, block);
}
