namespace ArkivProxy.Configuration;

/// <summary>An address to listen on.</summary>
/// <param name="Host">Empty for all interfaces.</param>
internal sealed record Listener(string Host, int Port)
{
    public override string ToString() => $"{(Host.Length == 0 ? "*" : Host)}:{Port}";
}
