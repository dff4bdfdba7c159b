using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>
/// How a query last asked each node. That is kept for judging the answer, because what is known of a node may change
/// while its attempt is out, and a hedged query has two out. Most queries ask one node, and so need no dictionary.
/// </summary>
internal struct AttemptNotes<T>
{
    private Member? _firstMember;
    private T _first;
    private Dictionary<Member, T>? _later;

    public readonly T Of(Member member) => member == _firstMember ? _first : _later![member];

    public void Keep(Member member, T note)
    {
        _firstMember ??= member;
        if (member == _firstMember)
        {
            _first = note;
            return;
        }

        _later ??= [];
        _later[member] = note;
    }
}
