using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads;

namespace ArkivProxy.Subscriptions;

/// <summary>The criteria of a log filter or subscription, by go-ethereum's rules.</summary>
internal sealed class LogMatcher
{
    private const int MaxTopics = 4;
    private const int MaxAlternatives = 1000;

    /// <summary>Null matches anything, here and for each topic.</summary>
    private readonly HashSet<Hash32>? _addresses;
    private readonly HashSet<Hash32>?[] _topics;

    private LogMatcher(LogRange range, HashSet<Hash32>? addresses, HashSet<Hash32>?[] topics) =>
        (Range, _addresses, _topics) = (range, addresses, topics);

    /// <summary>Its filter has only the members that count, in a copy of their own.</summary>
    public LogRange Range { get; }

    /// <summary>Gives a node's refusal of the criteria, or null.</summary>
    public static Reply? Read(Json filter, int argument, out LogMatcher matcher)
    {
        matcher = null!;
        if (LogRange.Read(filter, out var range) is { } problem)
        {
            return RpcErrors.InvalidArgument(argument, problem);
        }

        var (address, topics) = (filter.Argument("address"u8), filter.Argument("topics"u8));
        var positions = topics.Items.ToList();
        if (positions.Count > MaxTopics || positions.Append(address).Any(list => !list[MaxAlternatives].IsAbsent))
        {
            return RpcErrors.Server(
                positions.Count > MaxTopics ? "exceed max topics" : "exceed max addresses or topics per search position"
            );
        }

        var wanted = new HashSet<Hash32>?[positions.Count];
        if (!TryReadSet(address, AddressOf, nullIsAny: false, out var addresses))
        {
            return RpcErrors.InvalidArgument(argument, "invalid addresses in query");
        }

        if (
            !(topics.IsArray || topics.IsNullOrAbsent)
            || !positions
                .Index()
                .All(position =>
                    TryReadSet(position.Item, topic => topic.Hash, nullIsAny: true, out wanted[position.Index])
                )
        )
        {
            return RpcErrors.InvalidArgument(argument, "invalid topic(s)");
        }

        if (range.From?.Kind == TagKind.Pending || range.To?.Kind == TagKind.Pending)
        {
            return RpcErrors.Server("pending logs are not supported");
        }

        var kept = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        kept.Raw('{');
        Keep(ref kept, "\"address\""u8, address);
        Keep(ref kept, "\"topics\""u8, topics);
        kept.Raw('}');
        matcher = new(range with { Filter = kept.ToJson() }, addresses, wanted);
        return range.From?.Resolve(null) > range.To?.Resolve(null) ? LogPlanner.Inverted : null;
    }

    public static Hash32? AddressOf(Json text)
    {
        Span<byte> padded = stackalloc byte[Hash32.Size];
        padded.Clear();
        return Hex.TryDecode(text.Utf8, padded[..20]) ? Hash32.From(padded) : null;
    }

    public bool Covers(long block) => !(block < Range.From?.Resolve(null) || block > Range.To?.Resolve(null));

    public bool Matches(BlockLog log)
    {
        var matches = _addresses?.Contains(log.Address) != false && _topics.Length <= log.Topics.Length;
        for (var i = 0; matches && i < _topics.Length; i++)
        {
            matches = _topics[i]?.Contains(log.Topics[i]) != false;
        }

        return matches;
    }

    private static void Keep(ref JsonBuilder json, scoped ReadOnlySpan<byte> name, Json value)
    {
        if (!value.IsNullOrAbsent)
        {
            json.Name(name);
            json.Compact(value);
        }
    }

    private static bool TryReadSet(Json value, Func<Json, Hash32?> read, bool nullIsAny, out HashSet<Hash32>? set)
    {
        var items =
            value.IsArray ? value.Items.ToList()
            : value.IsNullOrAbsent ? []
            : [value];
        set =
            items.Count == 0 || items.Exists(item => item.IsNullOrAbsent)
                ? null
                : [.. items.Select(item => read(item) ?? default)];
        return items.TrueForAll(item => read(item) is not null || (nullIsAny && item.IsNullOrAbsent));
    }
}
