using ArkivProxy.Fleet;

namespace ArkivProxy.Calls;

/// <summary>Decides what to do about a call. It lives above this layer, as it must know every kind of query.</summary>
internal interface IPlanner
{
    /// <param name="chain">The view to pin the call to; null in a group without consensus.</param>
    CallPlan Plan(Call call, Group group, ChainView? chain);
}
