using System.Globalization;
using System.Text.RegularExpressions;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>Reads from a node's refusal of a log range how wide a range it would take.</summary>
internal static partial class LogRangeCaps
{
    /// <summary>Arkiv's op-geth does not state its cap. It is this, unless the node was built with another.</summary>
    private const long ArkivCap = 1001;

    private const int GethTimeoutCode = -32002;
    private const int NethermindTimeoutCode = -32016;

    public static readonly Reply ArkivRefusal = RpcErrors.Server("exceed max block range params");

    public static bool IsArkivs(Reply error) => error.ErrorMessage == ArkivRefusal.ErrorMessage;

    /// <summary>The node gave up on the search. Both codes have other uses, so the words must agree.</summary>
    public static bool IsTimeout(Reply error) =>
        error.ErrorCode is GethTimeoutCode or NethermindTimeoutCode
        && NodeErrors.SaysAny(error.ErrorMessage, ["timed out", "timeout", "time out", "cancel", "deadline"]);

    /// <summary>The smallest number in the words that can be a cap, or else a guess.</summary>
    public static long ReadFrom(Reply error, long from, long to)
    {
        var width = to - from + 1;
        var guess = IsArkivs(error) && width > ArkivCap ? ArkivCap : (width + 1) / 2;

        // Some nodes count a range's blocks, and some the distance between its ends. This many blocks suits both.
        return Amount()
            .Matches(error.ErrorMessage)
            .Select(ValueOf)
            .Where(amount => amount > 0 && amount < width && amount != from && amount != to)
            .DefaultIfEmpty(guess)
            .Min();
    }

    private static long ValueOf(Match amount)
    {
        var number = long.Parse(
            amount.Groups["digits"].ValueSpan,
            NumberStyles.AllowThousands,
            CultureInfo.InvariantCulture
        );
        return amount.Groups["thousands"].Success ? number * 1000 : number;
    }

    /// <summary>A number such as 2000, 10,000 or 2K.</summary>
    [GeneratedRegex(@"(?<![\w.])(?<digits>[0-9][0-9,]{0,14})(?<thousands>[kK])?\b")]
    private static partial Regex Amount();
}
