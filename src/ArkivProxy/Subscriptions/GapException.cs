namespace ArkivProxy.Subscriptions;

/// <summary>The way from a block to the head cannot be told.</summary>
internal sealed class GapException(GapKind kind) : Exception
{
    public GapKind Kind => kind;
}
