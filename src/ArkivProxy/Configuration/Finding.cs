namespace ArkivProxy.Configuration;

/// <param name="Line">0 if it concerns the whole file.</param>
internal sealed record Finding(bool IsError, string File, int Line, string Message)
{
    public override string ToString() =>
        $"{File}{(Line > 0 ? $":{Line}" : "")}: {(IsError ? "error" : "warning")}: {Message}";
}
