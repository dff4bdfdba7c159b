using ArkivProxy.Primitives;

namespace ArkivProxy.JsonRpc;

/// <summary>Collects a body of unknown length, within a size limit and the budget for large bodies.</summary>
/// <param name="tooLarge">The error for a body above <paramref name="limit"/>.</param>
internal struct BodyBuffer(IBufferSource source, int limit, Reply tooLarge)
{
    private const int FirstSize = 2048;

    private byte[] _array = [];

    public int Length { get; private set; }

    /// <summary>Set once the body is large. The owner releases it, or hands it on.</summary>
    public LargeBuffer? Large { get; private set; }

    public readonly ReadOnlyMemory<byte> Body => _array.AsMemory(0, Length);

    public readonly Memory<byte> Free => _array.AsMemory(Length..Capacity);

    /// <summary>The pool may give a larger array than was asked for. Only what the budget counts is used.</summary>
    private readonly int Capacity => Large?.Reserved ?? _array.Length;

    /// <summary>Makes room for <paramref name="count"/> more bytes; gives the error if there is none.</summary>
    public Reply? Reserve(long count)
    {
        var needed = Length + count;
        if (needed > limit)
        {
            return tooLarge;
        }

        if (needed <= Capacity)
        {
            return null;
        }

        var doubled = (int)Math.Min(Math.Max(needed, 2L * Capacity), limit);
        if (doubled < LargeBuffer.Threshold)
        {
            if (!source.TryAllowSmall(doubled - Capacity))
            {
                return RpcErrors.Overloaded;
            }

            MoveTo(GC.AllocateUninitializedArray<byte>(doubled), large: null);
            return null;
        }

        // The old array is held until it has been copied, so where doubling does not fit the budget a smaller step may.
        var smallerStep = (int)Math.Min(needed + Length / 8, doubled);
        var replacing = Large?.Reserved ?? 0;
        var large = source.TryRent(doubled, replacing) ?? source.TryRent(smallerStep, replacing);
        if (large is null)
        {
            return RpcErrors.Overloaded;
        }

        MoveTo(large.Array, large);
        return null;
    }

    /// <summary>Makes <see cref="Free"/> ready for a read, or leaves it empty if the body has just reached its limit.</summary>
    public Reply? ReserveMore() => Free.IsEmpty ? Reserve(Math.Min(FirstSize, limit - Length)) : null;

    /// <summary>Where to read to. A body at its limit gets one spare byte, which shows whether more follows.</summary>
    public readonly Memory<byte> NextReadTarget() => Free.IsEmpty ? new byte[1] : Free;

    /// <summary>Takes in bytes that were written to <see cref="Free"/>; gives the error if they pass the limit.</summary>
    public Reply? Advance(int count)
    {
        Length += count;
        return Length > limit ? tooLarge : null;
    }

    public Reply? Append(ReadOnlySpan<byte> bytes)
    {
        if (Reserve(bytes.Length) is { } error)
        {
            return error;
        }

        bytes.CopyTo(Free.Span);
        return Advance(bytes.Length);
    }

    /// <summary>Reads a stream to its end. On an error, or an exception, nothing stays held.</summary>
    /// <param name="maxInlineBytes">The rest is read on the thread pool.</param>
    public static async ValueTask<(BodyBuffer Buffer, Reply? Error)> ReadAsync(
        Stream stream,
        BodyBuffer buffer,
        int maxInlineBytes,
        CancellationToken cancel
    )
    {
        var isComplete = false;
        try
        {
            while (true)
            {
                if (buffer.ReserveMore() is { } full)
                {
                    return (default, full);
                }

                var count = await stream.ReadAsync(buffer.NextReadTarget(), cancel);
                if (buffer.Advance(count) is { } tooLarge)
                {
                    return (default, tooLarge);
                }

                if (count == 0)
                {
                    isComplete = true;
                    return (buffer, null);
                }

                if (buffer.Length > maxInlineBytes)
                {
                    await Offload.ToThreadPool();
                }
            }
        }
        finally
        {
            if (!isComplete)
            {
                buffer.Large?.Release();
            }
        }
    }

    private void MoveTo(byte[] array, LargeBuffer? large)
    {
        Body.CopyTo(array);
        Large?.Release();
        _array = array;
        Large = large;
    }
}
