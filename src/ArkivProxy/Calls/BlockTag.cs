using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>A block argument as go-ethereum reads it: a tag, a number, a hash, or an EIP-1898 object. The default is <c>latest</c>.</summary>
internal readonly record struct BlockTag(
    TagKind Kind,
    long Number = 0,
    Hash32 Hash = default,
    bool RequireCanonical = false
)
{
    public static BlockTag Of(long number) => new(TagKind.Number, number);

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
            return ReadObject(value, ref tag);
        }

        var text = value.Utf8;
        if (takesHash && text.Length == Hash32.TextLength)
        {
            tag = new(TagKind.Hash, Hash: value.Hash.GetValueOrDefault());
            return value.Hash is null ? "invalid hex string" : null;
        }

        tag = new(
            text.SequenceEqual("latest"u8) ? TagKind.Latest
            : text.SequenceEqual("safe"u8) ? TagKind.Safe
            : text.SequenceEqual("finalized"u8) ? TagKind.Finalized
            : text.SequenceEqual("pending"u8) ? TagKind.Pending
            : text.SequenceEqual("earliest"u8) ? TagKind.Earliest
            : TagKind.Number
        );
        if (tag.Kind != TagKind.Number)
        {
            return null;
        }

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
        if (Kind == TagKind.Hash && (asObject || RequireCanonical))
        {
            json.Raw("{\"blockHash\":"u8);
            json.Hash(Hash);
            json.Raw(RequireCanonical ? ",\"requireCanonical\":true}"u8 : "}"u8);
        }
        else if (Kind == TagKind.Hash)
        {
            json.Hash(Hash);
        }
        else if (Kind == TagKind.Number)
        {
            json.Quantity(Number);
        }
        else
        {
            json.String(Kind.ToString().ToLowerInvariant());
        }
    }

    /// <summary>The call, with this as its block argument.</summary>
    public byte[] Into(Call call, bool asObject)
    {
        var json = new JsonBuilder(stackalloc byte[128]);
        Write(ref json, asObject);
        return CallBody.With(call.Method.Opening, call.Params, call.Method.BlockAt, json.Written);
    }

    private static string? ReadObject(Json value, ref BlockTag tag)
    {
        var (number, hash) = (value.Argument("blockNumber"u8), value.Argument("blockHash"u8));
        if (number.IsNullOrAbsent == hash.IsNullOrAbsent)
        {
            return hash.IsNullOrAbsent
                ? "neither block nor hash specified"
                : "cannot specify both BlockHash and BlockNumber, choose one or the other";
        }

        if (hash.IsNullOrAbsent)
        {
            return Read(number, takesHash: false, out tag);
        }

        tag = new(
            TagKind.Hash,
            Hash: hash.Hash.GetValueOrDefault(),
            RequireCanonical: value.Argument("requireCanonical"u8).IsTrue
        );
        return hash.Hash is null ? "blockHash is not 32 bytes of hex" : null;
    }
}
