namespace ArkivProxy.Ethereum;

/// <summary>Which of a client's rate limits a method counts against.</summary>
internal enum Tier
{
    Read,
    Write,
    Logs,
}
