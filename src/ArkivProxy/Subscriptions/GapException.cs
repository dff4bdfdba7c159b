namespace ArkivProxy.Subscriptions;

/// <summary>The way from a block to the head cannot be told just now, or, if <paramref name="isFinal"/>, ever.</summary>
internal sealed class GapException(bool isFinal) : Exception
{
    public bool IsFinal => isFinal;
}
