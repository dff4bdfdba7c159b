using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads;

/// <summary>The blocks that a log or trace filter names. Its other members are not looked at.</summary>
/// <param name="From">Null if it is omitted; the same for <paramref name="To"/>.</param>
internal sealed record LogRange(Json Filter, BlockTag? From, BlockTag? To, Hash32? BlockHash)
{
    /// <summary>Gives null, or what is wrong with the filter.</summary>
    public static string? Read(Json filter, out LogRange range)
    {
        var fromProblem = ReadBound(filter.Argument("fromBlock"u8), out var from);
        var toProblem = ReadBound(filter.Argument("toBlock"u8), out var to);
        var hash = filter.Argument("blockHash"u8);
        range = new LogRange(filter, from, to, hash.Hash);
        if (!filter.IsObject)
        {
            return "the filter must be an object";
        }

        if (hash.IsNullOrAbsent)
        {
            return fromProblem ?? toProblem;
        }

        if (range.BlockHash is null)
        {
            return "blockHash is not 32 bytes of hex";
        }

        if (from is not null || to is not null)
        {
            return "cannot specify both BlockHash and FromBlock/ToBlock, choose one or the other";
        }

        return null;
    }

    /// <summary>The number of the first block, which is the head if it is omitted. Null for a tag without a number.</summary>
    public long? ResolveFrom(ChainView? chain) => From.GetValueOrDefault().Resolve(chain);

    /// <summary>The number of the last block, which is the head if it is omitted. Null for a tag without a number.</summary>
    public long? ResolveTo(ChainView? chain) => To.GetValueOrDefault().Resolve(chain);

    /// <summary>The same filter over these blocks.</summary>
    public LogRange Between(long from, long to) => this with { From = BlockTag.Of(from), To = BlockTag.Of(to) };

    /// <summary>The filter with each bound spelled once, so that every kind of node reads what the proxy read.</summary>
    public Json Write()
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('{');
        WriteBound(ref json, "\"fromBlock\""u8, From);
        WriteBound(ref json, "\"toBlock\""u8, To);
        if (BlockHash is { } hash)
        {
            json.Name("\"blockHash\""u8);
            json.Hash(hash);
        }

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

    /// <summary>The call, with this as its filter.</summary>
    public byte[] Into(Call call) => CallBody.With(call.Method.Opening, call.Params, 0, Write().Span);

    private static string? ReadBound(Json value, out BlockTag? bound)
    {
        var problem = BlockTag.Read(value, takesHash: false, out var tag);
        bound = value.IsNullOrAbsent ? null : tag;
        return problem;
    }

    private static void WriteBound(ref JsonBuilder json, scoped ReadOnlySpan<byte> name, BlockTag? tag)
    {
        if (tag is { } bound)
        {
            json.Name(name);
            bound.Write(ref json, asObject: false);
        }
    }
}
