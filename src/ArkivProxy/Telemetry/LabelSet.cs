using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

internal readonly record struct LabelSet(
    Label? A = null,
    Label? B = null,
    Label? C = null,
    Label? D = null,
    Label? E = null
)
{
    public string[] Texts => [.. new[] { A, B, C, D, E }.OfType<Label>().Select(label => label.Text)];

    public bool Equals(LabelSet other) => A == other.A && B == other.B && C == other.C && D == other.D && E == other.E;

    public override int GetHashCode() =>
        (A?.Hash ?? 0) + 3 * (B?.Hash ?? 0) + 5 * (C?.Hash ?? 0) + 7 * (D?.Hash ?? 0) + 11 * (E?.Hash ?? 0);
}
