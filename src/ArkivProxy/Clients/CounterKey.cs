namespace ArkivProxy.Clients;

/// <summary>
/// One counter's identity. It leaves out the rule's limit, so that a reload which changes the limit keeps the count.
/// </summary>
/// <param name="Subject">What is counted in place of a client, such as a transaction's sender.</param>
internal readonly record struct CounterKey(Rule Rule, ClientId Client, string? Subject)
{
    public bool Equals(CounterKey other) =>
        Rule.Name == other.Rule.Name
        && Rule.Rate.Interval == other.Rule.Rate.Interval
        && Client == other.Client
        && Subject == other.Subject;

    public override int GetHashCode() => Rule.Name.Hash ^ (Subject?.GetHashCode() ?? Client.GetHashCode());
}
