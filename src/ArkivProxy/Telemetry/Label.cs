using System.Collections.Concurrent;
using System.Globalization;

namespace ArkivProxy.Telemetry;

/// <summary>An interned label value, so that finding a series compares references and hashes no text.</summary>
internal sealed class Label
{
    private const int MostErrorCodes = 128;

    private static readonly ConcurrentDictionary<string, Label> Interned = new();
    private static readonly ConcurrentDictionary<int, Label> ErrorCodes = new();
    private static readonly Label?[] Statuses = new Label?[1000];
    private static int s_errorCodes;

    public static readonly Label None = Of("none");
    public static readonly Label Unknown = Of("unknown");
    public static readonly Label NotAllowed = Of("method_not_allowed");
    public static readonly Label Batch = Of("<batch>");
    public static readonly Label Http = Of("http");
    public static readonly Label Ws = Of("ws");
    public static readonly Label True = Of("true");
    public static readonly Label False = Of("false");

    private Label(string text) => (Text, Hash) = (text, text.GetHashCode());

    public string Text { get; }

    public int Hash { get; }

    /// <summary>Only for text from the code or the config: interned values are never freed.</summary>
    public static Label Of(string text) => Interned.GetOrAdd(text, static text => new(text));

    public static Label Status(int status) => Statuses[status] ??= Of(status.ToString(CultureInfo.InvariantCulture));

    /// <summary>Nodes choose these, so only so many get a value of their own.</summary>
    public static Label ErrorCode(int code) => ErrorCodes.TryGetValue(code, out var label) ? label
        : Volatile.Read(ref s_errorCodes) >= MostErrorCodes || Interlocked.Increment(ref s_errorCodes) > MostErrorCodes ? Of("other")
        : ErrorCodes[code] = Of(code.ToString(CultureInfo.InvariantCulture));
}

internal readonly record struct LabelSet(Label? A = null, Label? B = null, Label? C = null, Label? D = null, Label? E = null)
{
    public string[] Texts => [.. new[] { A, B, C, D, E }.OfType<Label>().Select(label => label.Text)];

    public bool Equals(LabelSet other) => A == other.A && B == other.B && C == other.C && D == other.D && E == other.E;

    public override int GetHashCode() => (A?.Hash ?? 0) + 3 * (B?.Hash ?? 0) + 5 * (C?.Hash ?? 0) + 7 * (D?.Hash ?? 0) + 11 * (E?.Hash ?? 0);
}
