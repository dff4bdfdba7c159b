using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>The proxy's own repeat of a send. It goes to the node that took the transaction, unless that is out of the pool.</summary>
internal sealed class ResendQuery(Call call, Group group, Backend? acceptedBy) : SendQuery(call, group, group.Chain)
{
    public override int? Rank(MemberStatus status) => status.InPool && status.Member.Backend == acceptedBy ? 0 : 1;
}
