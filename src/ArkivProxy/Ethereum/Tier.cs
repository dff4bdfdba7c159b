namespace ArkivProxy.Ethereum;

internal enum Tier
{
    Read,
    Write,
    Logs,
}
