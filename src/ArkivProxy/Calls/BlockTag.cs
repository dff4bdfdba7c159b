using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>
/// A block argument as go-ethereum reads it: a tag, a number, a hash, or an EIP-1898 object. The default is
/// <c>latest</c>.
/// </summary>
internal readonly record struct BlockTag(
    TagKind Kind,
    long Number = 0,
    Hash32 Hash = default,
    bool RequireCanonical = false
)
{
    private const int MaxTextBytes = 128;

    public static BlockTag Of(long number) => new(TagKind.Number, number);

    /// <summary>The argument that names a call's block; absent if the call has none.</summary>
    public static Json ArgumentOf(Call call)
    {
        var parameter = call.Params[call.Method.BlockAt];
        return call.Method.HasBlockInContext ? parameter.Argument("blockNumber"u8) : parameter;
    }

    /// <summary>Gives null, or what is wrong with the value.</summary>
    public static string? Read(Json value, bool takesHash, out BlockTag tag)
    {
        tag = default;
        if (value.IsNullOrAbsent)
        {
            return null;
        }

        if (takesHash && value.IsObject)
        {
            return ReadObject(value, out tag);
        }

        var text = value.Utf8;
        if (takesHash && text.Length == Hash32.TextLength)
        {
            tag = new BlockTag(TagKind.Hash, Hash: value.Hash.GetValueOrDefault());
            return value.Hash is null ? "invalid hex string" : null;
        }

        if (KindOfName(text) is { } kind)
        {
            tag = new BlockTag(kind);
            return null;
        }

        // A value that is no string gets the words for a string without 0x, as it does from go-ethereum.
        var problem = Hex.ReadQuantity(value.IsString ? text : "?"u8, out var number);
        tag = Of(number);
        return problem;
    }

    /// <summary>Null for a hash, for <c>pending</c>, and for a tag that the nodes do not have.</summary>
    public long? Resolve(ChainView? chain) =>
        Kind switch
        {
            TagKind.Number => Number,
            TagKind.Earliest => 0,
            TagKind.Latest => chain?.Head,
            TagKind.Safe => chain?.Safe,
            TagKind.Finalized => chain?.Finalized,
            _ => null,
        };

    /// <param name="asObject">Writes a hash in the form of EIP-1898.</param>
    public void Write(ref JsonBuilder json, bool asObject)
    {
        switch (Kind)
        {
            case TagKind.Hash when asObject || RequireCanonical:
                json.Raw("{\"blockHash\":"u8);
                json.Hash(Hash);
                json.Raw(RequireCanonical ? ",\"requireCanonical\":true}"u8 : "}"u8);
                break;
            case TagKind.Hash:
                json.Hash(Hash);
                break;
            case TagKind.Number:
                json.Quantity(Number);
                break;
            default:
                json.String(Kind.ToString().ToLowerInvariant());
                break;
        }
    }

    /// <summary>The call, with this as its block argument.</summary>
    public byte[] Into(Call call, bool asObject)
    {
        var method = call.Method;
        var json = new JsonBuilder(stackalloc byte[MaxTextBytes]);
        if (method.HasBlockInContext)
        {
            WriteContext(ref json, call.Params[method.BlockAt], asObject);
        }
        else
        {
            Write(ref json, asObject);
        }

        return CallBody.With(method.Opening, call.Params, method.BlockAt, json.Written);
    }

    private static TagKind? KindOfName(ReadOnlySpan<byte> text) =>
        text switch
        {
            _ when text.SequenceEqual("latest"u8) => TagKind.Latest,
            _ when text.SequenceEqual("safe"u8) => TagKind.Safe,
            _ when text.SequenceEqual("finalized"u8) => TagKind.Finalized,
            _ when text.SequenceEqual("pending"u8) => TagKind.Pending,
            _ when text.SequenceEqual("earliest"u8) => TagKind.Earliest,
            _ => null,
        };

    private static string? ReadObject(Json value, out BlockTag tag)
    {
        tag = default;
        var number = value.Argument("blockNumber"u8);
        var hash = value.Argument("blockHash"u8);
        if (number.IsNullOrAbsent && hash.IsNullOrAbsent)
        {
            return "neither block nor hash specified";
        }

        if (hash.IsNullOrAbsent)
        {
            return Read(number, takesHash: false, out tag);
        }

        if (!number.IsNullOrAbsent)
        {
            return "cannot specify both BlockHash and BlockNumber, choose one or the other";
        }

        var requireCanonical = value.Argument("requireCanonical"u8).IsTrue;
        tag = new BlockTag(TagKind.Hash, Hash: hash.Hash.GetValueOrDefault(), RequireCanonical: requireCanonical);
        return hash.Hash is null ? "blockHash is not 32 bytes of hex" : null;
    }

    /// <summary>Spells <c>blockNumber</c> once, so that the node reads what the proxy read.</summary>
    private void WriteContext(ref JsonBuilder json, Json context, bool asObject)
    {
        json.Raw("{\"blockNumber\":"u8);
        Write(ref json, asObject);
        foreach (var member in context.Members)
        {
            if (!member.Is("blockNumber"u8))
            {
                json.Member(member);
            }
        }

        json.Raw('}');
    }
}
