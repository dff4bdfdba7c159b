using System.Buffers;
using System.Text.RegularExpressions;

namespace ArkivProxy.Configuration;

/// <summary>
/// Keeps secrets out of findings. A finding names what the operator wrote only where a name belongs, and even there a
/// URL or a key is easily pasted by mistake. The finding's line still says where it is.
/// </summary>
internal static partial class Redaction
{
    public const string Hidden = "(hidden)";

    private const int MaxNameLength = 60;

    /// <summary>A shorter secret could be an ordinary word of the finding.</summary>
    private const int MinSecretLength = 6;

    /// <summary>An unknown key this near to a known one is a misspelling of it.</summary>
    private const int MaxTypos = 3;

    /// <summary>These mark a URL, base64 or PEM text.</summary>
    private static readonly SearchValues<char> NotInNames = SearchValues.Create("/@=+?\n");

    /// <summary>The name, unless it looks like a URL, a token or key material.</summary>
    public static string Name(string name) => MayBeSecret(name) ? Hidden : name;

    /// <summary>An unknown key may be an entry of <c>[authentication]</c> or of <c>headers</c> that has lost its table.</summary>
    public static string UnknownKey(string key, int distanceToKnown) =>
        distanceToKnown <= MaxTypos || SnakeCase().IsMatch(key) ? Name(key) : Hidden;

    /// <summary>Hides a secret wherever it stands as a word of its own.</summary>
    public static string Remove(string message, string secret)
    {
        if (secret.Length < MinSecretLength || !message.Contains(secret, StringComparison.Ordinal))
        {
            return message;
        }

        return Regex.Replace(message, $@"(?<!\w){Regex.Escape(secret)}(?!\w)", Hidden);
    }

    private static bool MayBeSecret(string text)
    {
        if (text.Length > MaxNameLength || text.AsSpan().ContainsAny(NotInNames))
        {
            return true;
        }

        return LongWord()
            .Matches(text)
            .Any(word => DigitBeforeLetter().IsMatch(word.Value) || word.Value.Count(char.IsDigit) > 4);
    }

    [GeneratedRegex("[A-Za-z0-9]{12,}")]
    private static partial Regex LongWord();

    [GeneratedRegex("[0-9][A-Za-z]")]
    private static partial Regex DigitBeforeLetter();

    [GeneratedRegex(@"^[a-z]+[0-9]?(_[a-z]*[0-9]?)*\z")]
    private static partial Regex SnakeCase();
}
