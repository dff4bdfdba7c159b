namespace ArkivProxy.Clients;

/// <summary>One counter's identity. It leaves out the limit, so that a reload which changes that keeps the count.</summary>
internal readonly record struct CounterKey(Rule Rule, ClientId Client, string? Subject)
{
    public bool Equals(CounterKey other) =>
        Rule.Name == other.Rule.Name
        && Rule.Rate.Interval == other.Rule.Rate.Interval
        && Client == other.Client
        && Subject == other.Subject;

    public override int GetHashCode() => Rule.Name.Hash ^ (Subject?.GetHashCode() ?? Client.GetHashCode());
}
