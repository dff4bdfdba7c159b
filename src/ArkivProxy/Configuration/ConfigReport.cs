namespace ArkivProxy.Configuration;

/// <summary>What loading one file needs from outside, and all that it found wrong. No finding quotes a URL or a secret.</summary>
/// <param name="checkOnly">The file is checked away from where it will run, so absent variables and files only warn.</param>
internal sealed class ConfigReport(string file, Func<string, string?> environment, bool checkOnly)
{
    private readonly List<Finding> _findings = [];
    private readonly HashSet<(string Key, string Why)> _ignoredKeys = [];
    private readonly HashSet<string> _secrets = [];
    private readonly HashSet<string> _pathsLackingVariables = [];

    /// <summary>A key may be read more than once, so equal findings are merged.</summary>
    public IEnumerable<Finding> Findings =>
        _findings.Select(WithoutSecrets).Distinct().OrderBy(finding => finding.Line);

    public bool HasErrors => _findings.Exists(finding => finding.IsError);

    /// <summary>A variable that is not set has left a key without a good value, so there is no config to give.</summary>
    public bool IsIncomplete { get; private set; }

    /// <summary>The name of every key that was looked for.</summary>
    public HashSet<string> KnownKeys { get; } = [];

    /// <summary>The text of each TLS file that was opened, by its path; null for one that could not be read.</summary>
    public Dictionary<string, string?> TlsFiles { get; } = [];

    /// <summary>While set, what is wrong only warns.</summary>
    public bool IsLenient { get; set; }

    /// <summary>An environment variable's value; null if it is unset or blank.</summary>
    public string? Variable(string name)
    {
        var value = environment(name)?.Trim();
        return string.IsNullOrEmpty(value) ? null : value;
    }

    /// <summary>The key at this path names a variable that is not set.</summary>
    public void NoteUnsetVariable(string path) => _pathsLackingVariables.Add(path);

    public void MarkIncomplete() => IsIncomplete |= !IsLenient;

    public bool LacksVariableFor(string path) => _pathsLackingVariables.Contains(path);

    /// <summary>Makes sure that no finding repeats this, wherever else in the file it stands.</summary>
    public void AddSecret(string secret) => _secrets.Add(secret);

    public void Error(int line, string message) => Add(isError: !IsLenient, line, message);

    public void Warn(int line, string message) => Add(isError: false, line, message);

    /// <summary>Reports a variable or a file that this machine lacks.</summary>
    public void Absent(int line, string message) => Add(isError: !checkOnly && !IsLenient, line, message);

    /// <summary>Warns once of a key that has no effect, however many tables have it.</summary>
    public void Ignored(int line, string key, string why)
    {
        if (_ignoredKeys.Add((key, why)))
        {
            Warn(line, $"{key} has no effect: {why}");
        }
    }

    private Finding WithoutSecrets(Finding finding) =>
        finding with
        {
            Message = _secrets.Aggregate(finding.Message, Redaction.Remove),
        };

    private void Add(bool isError, int line, string message) =>
        _findings.Add(new Finding(isError, file, line, message));
}
