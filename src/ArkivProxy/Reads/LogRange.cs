using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads;

/// <summary>The blocks that a log or trace filter names. Its other members are not looked at.</summary>
/// <param name="From">Null if it is omitted; the same for <paramref name="To"/>.</param>
internal sealed record LogRange(Json Filter, BlockTag? From, BlockTag? To, Hash32? BlockHash)
{
    /// <summary>Gives null, or what is wrong with the filter.</summary>
    public static string? Read(Json filter, out LogRange range)
    {
        var (from, to, hash) = (
            filter.Argument("fromBlock"u8),
            filter.Argument("toBlock"u8),
            filter.Argument("blockHash"u8)
        );
        var (fromProblem, toProblem) = (
            BlockTag.Read(from, takesHash: false, out var first),
            BlockTag.Read(to, takesHash: false, out var last)
        );
        range = new(filter, from.IsNullOrAbsent ? null : first, to.IsNullOrAbsent ? null : last, hash.Hash);
        return !filter.IsObject ? "the filter must be an object"
            : hash.IsNullOrAbsent ? fromProblem ?? toProblem
            : range.BlockHash is null ? "blockHash is not 32 bytes of hex"
            : (range.From ?? range.To) is not null
                ? "cannot specify both BlockHash and FromBlock/ToBlock, choose one or the other"
            : null;
    }

    /// <summary>The filter with each bound spelled once, so that every kind of node reads what the proxy read.</summary>
    public Json Write()
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('{');
        WriteBound(ref json, "\"fromBlock\""u8, From);
        WriteBound(ref json, "\"toBlock\""u8, To);
        WriteBound(ref json, "\"blockHash\""u8, BlockHash is { } hash ? new(TagKind.Hash, Hash: hash) : null);
        foreach (var member in Filter.Members)
        {
            if (!member.Is("fromBlock"u8) && !member.Is("toBlock"u8) && !member.Is("blockHash"u8))
            {
                json.Member(member);
            }
        }

        json.Raw('}');
        return json.ToJson();
    }

    public byte[] Into(Call call) => CallBody.With(call.Method.Opening, call.Params, 0, Write().Span);

    private static void WriteBound(ref JsonBuilder json, scoped ReadOnlySpan<byte> name, BlockTag? tag)
    {
        if (tag is { } bound)
        {
            json.Name(name);
            bound.Write(ref json, asObject: false);
        }
    }
}
