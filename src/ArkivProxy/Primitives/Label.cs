using System.Collections.Concurrent;
using System.Globalization;

namespace ArkivProxy.Primitives;

/// <summary>An interned label value, so that finding a series compares references and hashes no text.</summary>
internal sealed class Label
{
    private const int MaxErrorCodes = 128;
    private const int MaxHttpStatus = 999;

    private static readonly ConcurrentDictionary<string, Label> Interned = new();
    private static readonly ConcurrentDictionary<int, Label> ErrorCodes = new();
    private static readonly Label?[] Statuses = new Label?[MaxHttpStatus + 1];
    private static int s_errorCodeCount;

    public static readonly Label None = Of("none");
    public static readonly Label Unknown = Of("unknown");
    public static readonly Label NotAllowed = Of("method_not_allowed");
    public static readonly Label Batch = Of("<batch>");
    public static readonly Label Http = Of("http");
    public static readonly Label Ws = Of("ws");
    public static readonly Label True = Of("true");
    public static readonly Label False = Of("false");

    private Label(string text)
    {
        Text = text;
        Hash = text.GetHashCode();
    }

    public string Text { get; }

    public int Hash { get; }

    /// <summary>Only for text from the code or the config: interned values are never freed.</summary>
    public static Label Of(string text) => Interned.GetOrAdd(text, static text => new Label(text));

    public static Label Status(int status) => Statuses[status] ??= Of(status.ToString(CultureInfo.InvariantCulture));

    /// <summary>Nodes choose their error codes, so only the first few get a value of their own.</summary>
    public static Label ErrorCode(int code)
    {
        if (ErrorCodes.TryGetValue(code, out var known))
        {
            return known;
        }

        if (!TryCountErrorCode())
        {
            return Of("other");
        }

        var label = Of(code.ToString(CultureInfo.InvariantCulture));
        ErrorCodes[code] = label;
        return label;
    }

    private static bool TryCountErrorCode()
    {
        // Reading first keeps the count from growing, and in the end wrapping, once the limit is reached.
        if (Volatile.Read(ref s_errorCodeCount) >= MaxErrorCodes)
        {
            return false;
        }

        return Interlocked.Increment(ref s_errorCodeCount) <= MaxErrorCodes;
    }
}
