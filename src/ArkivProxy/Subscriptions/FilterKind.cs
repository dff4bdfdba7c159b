namespace ArkivProxy.Subscriptions;

internal enum FilterKind
{
    Blocks,
    Logs,
    Pending,
}
