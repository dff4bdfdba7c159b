using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>A filter, or why this replica cannot hold it. The default is that there is no such filter.</summary>
internal readonly record struct FilterLookup(Filter? Filter, Reply? Refusal);
