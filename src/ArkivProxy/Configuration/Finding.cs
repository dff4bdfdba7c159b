namespace ArkivProxy.Configuration;

/// <summary>An error or a warning about a config file.</summary>
/// <param name="Line">0 if it concerns the whole file.</param>
internal sealed record Finding(bool IsError, string File, int Line, string Message)
{
    public override string ToString()
    {
        var place = Line > 0 ? $"{File}:{Line}" : File;
        var severity = IsError ? "error" : "warning";
        return $"{place}: {severity}: {Message}";
    }
}
