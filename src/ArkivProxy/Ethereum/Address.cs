using System.Diagnostics.CodeAnalysis;

namespace ArkivProxy.Ethereum;

/// <summary>The form of an account's address.</summary>
internal static class Address
{
    public const int Bytes = 20;

    /// <summary>As nodes read one: in hex of any letter case, its prefix included.</summary>
    public static bool IsValid([NotNullWhen(true)] string? text) =>
        text is ['0', 'x' or 'X', .. var digits] && digits.Length == 2 * Bytes && digits.All(char.IsAsciiHexDigit);
}
