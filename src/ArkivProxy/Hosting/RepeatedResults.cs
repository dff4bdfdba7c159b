using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Hosting;

/// <summary>
/// Bounds how often one batch gets the same large result. The result is held once, so the buffer budget would let a
/// request of a few kilobytes ask for gigabytes.
/// </summary>
internal static class RepeatedResults
{
    /// <summary>What go-ethereum answers to one batch in all, so no batch that it would serve is cut.</summary>
    public const long MaxBytes = 25_000_000;

    /// <summary>Smaller results are left alone: among them are those of calls that have had an effect, such as sends.</summary>
    private const int MinResultBytes = 1 << 10;

    private static readonly Reply TooOften = Reply.Error(
        RpcErrors.ResponseTooLarge.ErrorCode,
        "response too large: the batch asks for the same large result too many times"
    );

    /// <summary>Turns the repeats beyond the bound into errors. The first of each result always stays.</summary>
    public static void RefuseExcess(Call[] calls)
    {
        var seen = new HashSet<ReadOnlyMemory<byte>>();
        long repeatedBytes = 0;
        foreach (var call in calls)
        {
            var result = call.Reply!.Value.Bytes;
            var isRepeat = !seen.Add(result);
            if (!isRepeat || result.Length < MinResultBytes)
            {
                continue;
            }

            repeatedBytes += result.Length;
            if (repeatedBytes > MaxBytes)
            {
                call.Reply = TooOften;
            }
        }
    }
}
