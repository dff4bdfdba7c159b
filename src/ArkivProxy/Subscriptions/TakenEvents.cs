using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>The start of a filter's list in Redis, and the size of what is still there.</summary>
internal readonly record struct TakenEvents(List<Json> Events, long BytesLeft);
