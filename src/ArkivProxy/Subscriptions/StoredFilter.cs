namespace ArkivProxy.Subscriptions;

/// <summary>What Redis has of a filter. The default is nothing: Redis lacks it, or is away.</summary>
/// <param name="HasEnded">A replica has uninstalled it.</param>
internal readonly record struct StoredFilter(FilterState? State, bool HasEnded);
