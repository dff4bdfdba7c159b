namespace ArkivProxy.Clients.State;

/// <summary>A key that the admin API made, as it is stored. An absent list restricts nothing.</summary>
/// <param name="Hash">The SHA-256 of its secret, as 0x and hex digits.</param>
internal sealed record StoredKey(string Hash, DateTimeOffset Created)
{
    public string? Plan { get; init; }

    public string[]? Origins { get; init; }

    public string[]? Addresses { get; init; }

    public string[]? Chains { get; init; }

    public bool HasSameTerms(StoredKey other) =>
        Plan == other.Plan
        && AreSame(Origins, other.Origins)
        && AreSame(Addresses, other.Addresses)
        && AreSame(Chains, other.Chains);

    private static bool AreSame(string[]? a, string[]? b) => (a ?? []).SequenceEqual(b ?? []);
}
