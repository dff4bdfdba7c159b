namespace ArkivProxy.Subscriptions;

/// <summary>What a filter gives. The names, in lower case, are part of a filter's stored format.</summary>
internal enum FilterKind
{
    Blocks,
    Logs,
    Pending,
}
