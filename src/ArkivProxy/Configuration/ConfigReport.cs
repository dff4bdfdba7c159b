namespace ArkivProxy.Configuration;

/// <summary>What loading one file needs from outside, and all that it found wrong. No finding quotes a URL or a secret.</summary>
/// <param name="checkOnly">The file is checked away from where it will run, so absent variables and files only warn.</param>
internal sealed class ConfigReport(string file, Func<string, string?> environment, bool checkOnly)
{
    private readonly List<Finding> _findings = [];
    private readonly HashSet<string> _ignored = [];

    public IEnumerable<Finding> Findings => _findings.Distinct().OrderBy(finding => finding.Line);

    public bool HasErrors => _findings.Exists(finding => finding.IsError);

    /// <summary>The name of every key that was looked for.</summary>
    public HashSet<string> KnownKeys { get; } = [];

    /// <summary>While set, what is wrong only warns.</summary>
    public bool IsLenient { get; set; }

    public string? Variable(string name) => environment(name)?.Trim() is { Length: > 0 } value ? value : null;

    public void Error(int line, string message) => _findings.Add(new(!IsLenient, file, line, message));

    public void Warn(int line, string message) => _findings.Add(new(false, file, line, message));

    /// <summary>Warns once of a key that has no effect, however many tables have it.</summary>
    public void Ignored(int line, string key, string why)
    {
        if (_ignored.Add(key + why))
        {
            Warn(line, $"{key} has no effect: {why}");
        }
    }

    public void Absent(int line, string message) => _findings.Add(new(!checkOnly && !IsLenient, file, line, message));
}
