namespace ArkivProxy.Upstream;

/// <summary>A sign that a node had one kind of data from a block on.</summary>
/// <param name="At">When the node was asked.</param>
/// <param name="Witness">A small call that has a result for as long as the sign holds, if there is one.</param>
internal sealed record HistoryProof(long From, TimeSpan At, HistoryProof.WitnessCall? Witness = null)
{
    public sealed record WitnessCall(string Method, string Argument);
}
