using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>The addresses and topics that a log query, filter or subscription asks for, by go-ethereum's rules.</summary>
internal sealed class LogCriteria
{
    private const int MaxAlternatives = 1000;

    private static readonly Reply TooManyTopics = RpcErrors.Server("exceed max topics");
    private static readonly Reply TooManyAlternatives = RpcErrors.Server(
        "exceed max addresses or topics per search position"
    );
    private static readonly Reply PendingNotSupported = RpcErrors.Server("pending logs are not supported");

    private LogCriteria(LogRange range, KeySet[] sets, int topicCount)
    {
        Range = range;
        Sets = sets;
        TopicCount = topicCount;
    }

    public LogRange Range { get; }

    /// <summary>One for each position that is not a wildcard, in order.</summary>
    public KeySet[] Sets { get; }

    /// <summary>The length of its list of topics, wildcards included.</summary>
    public int TopicCount { get; }

    /// <summary>How many topics a log needs if the wildcards at the end of the list ask for none.</summary>
    public int TopicCountWithoutLastWildcards => Sets.Length == 0 ? 0 : Sets[^1].Position;

    /// <summary>Whether it names more topics than a log can have.</summary>
    public static bool HasTooManyTopics(Json filter) => !filter.Argument("topics"u8)[LogKeys.MaxTopics].IsAbsent;

    /// <summary>go-ethereum's refusal of criteria of this size, or null.</summary>
    public static Reply? RefuseSize(Json filter)
    {
        if (HasTooManyTopics(filter))
        {
            return TooManyTopics;
        }

        var lists = filter.Argument("topics"u8).Items.ToList().Append(filter.Argument("address"u8));
        return lists.Any(list => !list[MaxAlternatives].IsAbsent) ? TooManyAlternatives : null;
    }

    /// <summary>Gives null, or what go-ethereum says is wrong with the addresses or topics.</summary>
    public static string? Read(LogRange range, out LogCriteria criteria)
    {
        criteria = null!;
        var sets = new List<KeySet>();
        if (!TryAddSet(range.Filter.Argument("address"u8), LogKeys.AddressPosition, sets))
        {
            return "invalid addresses in query";
        }

        var topics = range.Filter.Argument("topics"u8);
        var isValid = topics.IsArray || topics.IsNullOrAbsent;
        var topicCount = 0;
        foreach (var topic in topics.Items)
        {
            topicCount++;
            isValid &= TryAddSet(topic.Value, position: topicCount, sets);
        }

        if (!isValid)
        {
            return "invalid topic(s)";
        }

        criteria = new LogCriteria(range, [.. sets], topicCount);
        return null;
    }

    /// <summary>Reads criteria that outlive their request, into a copy of their own. Gives a node's refusal of them, or null.</summary>
    /// <param name="argument">The index of the filter among the call's parameters.</param>
    public static Reply? ReadForStream(Json filter, int argument, out LogCriteria criteria)
    {
        criteria = null!;
        if (LogRange.Read(filter, out var range) is { } rangeProblem)
        {
            return RpcErrors.InvalidArgument(argument, rangeProblem);
        }

        if (RefuseSize(filter) is { } tooLarge)
        {
            return tooLarge;
        }

        if (Read(range with { Filter = CopyOfKeys(filter) }, out criteria) is { } problem)
        {
            return RpcErrors.InvalidArgument(argument, problem);
        }

        if (range.From?.Kind == TagKind.Pending || range.To?.Kind == TagKind.Pending)
        {
            return PendingNotSupported;
        }

        return range.From?.Resolve(chain: null) > range.To?.Resolve(chain: null) ? LogPlanner.Inverted : null;
    }

    /// <summary>Whether a stream gives logs of this block. Only bounds that are numbers limit a stream.</summary>
    public bool Covers(long block)
    {
        var isBefore = block < Range.From?.Resolve(chain: null);
        var isAfter = block > Range.To?.Resolve(chain: null);
        return !isBefore && !isAfter;
    }

    /// <summary>False only if no log of a block with this bloom can match.</summary>
    public bool MayMatch(LogsBloom bloom)
    {
        foreach (var set in Sets)
        {
            if (!set.MayBeIn(bloom))
            {
                return false;
            }
        }

        return !bloom.IsEmpty;
    }

    private static Json CopyOfKeys(Json filter)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('{');
        CopyMember(ref json, "\"address\""u8, filter.Argument("address"u8));
        CopyMember(ref json, "\"topics\""u8, filter.Argument("topics"u8));
        json.Raw('}');
        return json.ToJson();
    }

    private static void CopyMember(ref JsonBuilder json, scoped ReadOnlySpan<byte> name, Json value)
    {
        if (!value.IsNullOrAbsent)
        {
            json.Name(name);
            json.Compact(value);
        }
    }

    /// <summary>Reads one value or a list of alternatives, and adds no set for a wildcard. False if it is malformed.</summary>
    private static bool TryAddSet(Json value, int position, List<KeySet> sets)
    {
        if (value.IsNullOrAbsent)
        {
            return true;
        }

        var keys = new HashSet<Hash32>();
        var hasWildcard = false;
        foreach (var alternative in value.IsArray ? value.Items.ToList() : [value])
        {
            if (LogKeys.Read(alternative, position) is { } key)
            {
                keys.Add(key);
            }
            else if (alternative.IsNullOrAbsent && position != LogKeys.AddressPosition)
            {
                hasWildcard = true;
            }
            else
            {
                return false;
            }
        }

        if (keys.Count > 0 && !hasWildcard)
        {
            sets.Add(new KeySet(position, keys));
        }

        return true;
    }
}
