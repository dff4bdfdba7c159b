using System.Security.Cryptography;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>The ids of filters and subscriptions. They are random, as whoever knows a filter's id can poll it.</summary>
internal static class StreamIds
{
    private const int Bytes = 16;

    public static string New()
    {
        var bytes = RandomNumberGenerator.GetBytes(Bytes);

        // Libraries such as alloy and web3j keep an id as a number, and would give it back without a leading zero.
        bytes[0] |= 0x80;
        return Hex.Data(bytes);
    }

    /// <summary>Null for anything that <see cref="New"/> cannot have made, so that no other text gets into a Redis key.</summary>
    public static string? Read(Json id)
    {
        Span<byte> bytes = stackalloc byte[Bytes];
        return Hex.TryDecode(id.Utf8, bytes) ? Hex.Data(bytes) : null;
    }

    public static Reply ReplyWith(string id) => Reply.Result($"\"{id}\"");
}
