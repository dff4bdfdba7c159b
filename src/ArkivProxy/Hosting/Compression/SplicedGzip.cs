using System.Buffers.Binary;
using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting.Compression;

/// <summary>
/// Puts a gzip stream together from results that are compressed already (<see cref="DeflatedValue"/>). What lies between
/// them, mostly envelopes and ids, goes into deflate's stored blocks, which hold bytes as they are.
/// </summary>
internal struct SplicedGzip : IAnswerSink
{
    /// <summary>An answer is spliced only if at most this fraction of it would stay uncompressed.</summary>
    private const int MaxPlainDivisor = 12;

    /// <summary>A stored block starts with a flag for the last block, its length, and that length's complement.</summary>
    private const int BlockHeaderBytes = 5;

    private const int MaxBlockBytes = ushort.MaxValue;

    /// <summary>The CRC and the length of the whole.</summary>
    private const int TrailerBytes = 8;

    /// <summary>The magic number, "deflate", no flags, no time, and "Unix".</summary>
    private static readonly byte[] Header = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

    private readonly List<ReadOnlyMemory<byte>> _parts;

    /// <summary>Holds the stored blocks one after another, and then the trailer.</summary>
    private readonly byte[] _plain;
    private int _blockStart;
    private int _blockLength;
    private uint _crc;

    private SplicedGzip(int calls, long plainBytes)
    {
        var maxBlocks = calls + 1 + plainBytes / MaxBlockBytes;
        _plain = new byte[plainBytes + maxBlocks * BlockHeaderBytes + TrailerBytes];
        _parts = new List<ReadOnlyMemory<byte>>(2 * calls + 3) { Header };
    }

    /// <summary>Whether nearly all of an answer of this length is results that are compressed once for everyone.</summary>
    public static bool Suits(Exchange exchange, long length) =>
        exchange.Refusal is null && PlainBytesOf(exchange, length) <= length / MaxPlainDivisor;

    /// <summary>Compresses the results that nobody has asked for in gzip before.</summary>
    public static async ValueTask PrepareAsync(Exchange exchange)
    {
        foreach (var call in exchange.Calls)
        {
            if (call.Reply!.Deflated is { Blocks: null } deflated)
            {
                await deflated.MakeAsync();
            }
        }
    }

    /// <summary>The parts of the stream, once <see cref="PrepareAsync"/> has run.</summary>
    public static List<ReadOnlyMemory<byte>> PartsOf(Exchange exchange, long length)
    {
        var gzip = new SplicedGzip(exchange.Calls.Length, PlainBytesOf(exchange, length));
        ResponseWriter.Write(exchange, ref gzip);
        gzip.EndBlock(isLast: true);
        gzip.AddTrailer(length);
        return gzip._parts;
    }

    public void Add(ReadOnlyMemory<byte> part)
    {
        while (!part.IsEmpty)
        {
            if (_blockLength == MaxBlockBytes)
            {
                EndBlock(isLast: false);
            }

            var fitting = part[..Math.Min(part.Length, MaxBlockBytes - _blockLength)];
            fitting.CopyTo(_plain.AsMemory(_blockStart + BlockHeaderBytes + _blockLength));
            _blockLength += fitting.Length;
            part = part[fitting.Length..];
        }
    }

    public void AddValue(Reply reply)
    {
        if (reply.Deflated is not { } deflated)
        {
            Add(reply.Value.Bytes);
            return;
        }

        EndBlock(isLast: false);
        _parts.Add(deflated.Blocks ?? throw new InvalidOperationException("A result could not be compressed."));
        _crc = deflated.Checksum.AppendTo(_crc);
    }

    private static long PlainBytesOf(Exchange exchange, long length)
    {
        foreach (var call in exchange.Calls)
        {
            if (call.Reply!.Deflated is not null)
            {
                length -= call.Reply.Value.Bytes.Length;
            }
        }

        return length;
    }

    private void EndBlock(bool isLast)
    {
        var block = _plain.AsMemory(_blockStart, BlockHeaderBytes + _blockLength);
        var bytes = block.Span;
        bytes[0] = isLast ? (byte)1 : (byte)0;
        BinaryPrimitives.WriteUInt16LittleEndian(bytes[1..], (ushort)_blockLength);
        BinaryPrimitives.WriteUInt16LittleEndian(bytes[3..], (ushort)~_blockLength);

        _crc = Crc32Run.Of(bytes[BlockHeaderBytes..]).AppendTo(_crc);
        _parts.Add(block);
        _blockStart += block.Length;
        _blockLength = 0;
    }

    private readonly void AddTrailer(long length)
    {
        var trailer = _plain.AsMemory(_blockStart, TrailerBytes);
        BinaryPrimitives.WriteUInt32LittleEndian(trailer.Span, _crc);
        BinaryPrimitives.WriteUInt32LittleEndian(trailer.Span[sizeof(uint)..], (uint)length);
        _parts.Add(trailer);
    }
}
