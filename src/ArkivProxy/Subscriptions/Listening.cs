using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>The outcome of joining a relay: what takes the listener off it again, or the refusal.</summary>
internal readonly record struct Listening(Action? Leave, Reply? Refusal);
