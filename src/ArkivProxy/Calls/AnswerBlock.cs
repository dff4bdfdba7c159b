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

    /// <summary>Whether a later call might get more, so that this answer must not be stored.</summary>
    public static bool MayBeIncomplete(Reply reply, RpcMethod method)
    {
        if (method.Kind is MethodKind.Logs or MethodKind.State)
        {
            return false;
        }

        // A node that has a block, but not yet its receipts or traces, gives an empty list.
        if (reply.Value.IsEmptyArray)
        {
            return true;
        }

        // A busy node leaves timeouts among a block's traces.
        var isBlockTrace = method.Name.StartsWith("debug_traceBlock", StringComparison.Ordinal);
        return isBlockTrace && reply.Value.Span.IndexOf("execution timeout"u8) >= 0;
    }

    /// <summary>Stops at the second of the two, which usually spares it a block's transactions.</summary>
    private static BlockRef? Read(Json item, ReadOnlySpan<byte> numberName, ReadOnlySpan<byte> hashName)
    {
        long? number = null;
        Hash32? hash = null;
        foreach (var member in item.Members)
        {
            var name = member.Name.Span[1..^1];
            if (name.SequenceEqual(numberName))
            {
                number = member.Value.Quantity;
            }
            else if (name.SequenceEqual(hashName))
            {
                hash = member.Value.Hash;
            }

            if (number is not null && hash is not null)
            {
                return new BlockRef(number.Value, hash.Value);
            }
        }

        return null;
    }
}
