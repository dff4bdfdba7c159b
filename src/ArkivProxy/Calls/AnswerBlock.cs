using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>Finds the block that an answer names.</summary>
internal static class AnswerBlock
{
    public static BlockRef? Of(Json result, AnswerShape shape) =>
        shape switch
        {
            AnswerShape.Block => Read(result, "number"u8, "hash"u8),
            AnswerShape.Placed => Read(result, "blockNumber"u8, "blockHash"u8),
            AnswerShape.PlacedList => Of(result[0], AnswerShape.Placed),
            _ => null,
        };

    /// <summary>A node gives null only for a block that it lacks, except where null can also mean no such index.</summary>
    public static bool NullMeansMissing(AnswerShape shape) =>
        shape is AnswerShape.Block or AnswerShape.NeverNull or AnswerShape.PlacedList;

    /// <summary>A node that has a block but not yet its receipts or traces gives an empty list, and a busy one leaves timeouts among a block's traces.</summary>
    public static bool MayBeIncomplete(Reply reply, RpcMethod method) =>
        method.Kind is not (MethodKind.Logs or MethodKind.State)
        && (
            reply.Value.IsEmptyArray
            || (
                method.Name.StartsWith("debug_traceBlock", StringComparison.Ordinal)
                && reply.Value.Span.IndexOf("execution timeout"u8) >= 0
            )
        );

    private static BlockRef? Read(Json item, ReadOnlySpan<byte> numberName, ReadOnlySpan<byte> hashName)
    {
        (long? number, Hash32? hash) = (null, null);
        foreach (var member in item.Members)
        {
            var name = member.Name.Span[1..^1];
            number = name.SequenceEqual(numberName) ? member.Value.Quantity : number;
            hash = name.SequenceEqual(hashName) ? member.Value.Hash : hash;
            if (number is not null && hash is not null)
            {
                return new(number.Value, hash.Value);
            }
        }

        return null;
    }
}
