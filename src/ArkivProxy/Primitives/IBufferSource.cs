namespace ArkivProxy.Primitives;

/// <summary>Says whether there is room for a buffer, and counts it against the client that it is for.</summary>
internal interface IBufferSource
{
    /// <summary>A buffer that the caller holds until it releases it, or null if there is no room.</summary>
    /// <param name="replacing">The bytes of a buffer that the caller releases as soon as it has this one.</param>
    LargeBuffer? TryRent(int size, int replacing);

    /// <summary>Asks for an array below <see cref="LargeBuffer.Threshold"/>. Those count only where many are held together.</summary>
    bool TryAllowSmall(int size);
}
