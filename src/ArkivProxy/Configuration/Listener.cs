namespace ArkivProxy.Configuration;

/// <param name="Host">Empty for all interfaces.</param>
internal sealed record Listener(string Host, int Port)
{
    public override string ToString() => $"{(Host.Length == 0 ? "*" : Host)}:{Port}";
}
