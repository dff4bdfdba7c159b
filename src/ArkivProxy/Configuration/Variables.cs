namespace ArkivProxy.Configuration;

/// <summary>Resolves a value that is <c>$NAME</c> as a whole. A leading backslash escapes the dollar sign.</summary>
internal static class Variables
{
    /// <summary>What a secret reads as if its variable is not set. Only a file that is merely checked goes on with it.</summary>
    public const string Unset = "unset.invalid";

    /// <param name="path">The key, for findings.</param>
    /// <param name="isSecret">Whether it is a URL or a credential, which cannot stand as written if the variable is not set.</param>
    public static string Expand(string text, ConfigReport report, int line, string path, bool isSecret)
    {
        if (IsEscaped(text, isSecret))
        {
            return text[1..];
        }

        if (!NamesVariable(text, isSecret))
        {
            return text;
        }

        if (report.Variable(text[1..]) is { } value)
        {
            return value;
        }

        report.NoteUnsetVariable(path);

        // A password that merely starts with a dollar sign must not be printed.
        var name = IsUpperCaseName(text[1..]) && Redaction.Name(text) == text ? text : "that it names";
        if (!isSecret)
        {
            report.Warn(line, $"{path}: the environment variable {name} is not set, so the text stands as written");
            return text;
        }

        report.Absent(line, $"{path}: the environment variable {name} is not set");
        return Unset;
    }

    /// <summary>As in proxyd, a secret loses a leading backslash whatever follows it.</summary>
    private static bool IsEscaped(string text, bool isSecret) =>
        text.StartsWith(@"\$", StringComparison.Ordinal) || (isSecret && text.StartsWith('\\'));

    private static bool NamesVariable(string text, bool isSecret)
    {
        if (text is not ['$', _, ..])
        {
            return false;
        }

        return isSecret || text[1..].All(letter => char.IsAsciiLetterOrDigit(letter) || letter == '_');
    }

    private static bool IsUpperCaseName(string name) =>
        name.All(letter => char.IsAsciiLetterUpper(letter) || char.IsAsciiDigit(letter) || letter == '_');
}
