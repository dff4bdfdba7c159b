namespace ArkivProxy.Fleet;

/// <summary>Which group chooses a chain's head.</summary>
/// <param name="Overtaken">The groups that come before the leader and answer, but have fallen behind it.</param>
internal sealed record Lead(GroupTracker Leader, IReadOnlyList<GroupTracker> Overtaken);
