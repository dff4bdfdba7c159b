using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>The label values of one series, in the order of its metric's label names. It is a key that needs no allocation.</summary>
internal readonly record struct LabelSet(
    Label? A = null,
    Label? B = null,
    Label? C = null,
    Label? D = null,
    Label? E = null
)
{
    public string[] Texts => [.. new[] { A, B, C, D, E }.OfType<Label>().Select(label => label.Text)];

    /// <summary>Labels are interned, so references are compared.</summary>
    public bool Equals(LabelSet other) => A == other.A && B == other.B && C == other.C && D == other.D && E == other.E;

    public override int GetHashCode() => HashOf(A) + 3 * HashOf(B) + 5 * HashOf(C) + 7 * HashOf(D) + 11 * HashOf(E);

    private static int HashOf(Label? label) => label?.Hash ?? 0;
}
