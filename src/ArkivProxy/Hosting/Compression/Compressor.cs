using System.Buffers;
using System.IO.Compression;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Hosting.Compression;

/// <summary>Compresses one answer, piece by piece, straight into the connection's buffers.</summary>
internal abstract class Compressor : IDisposable
{
    /// <summary>Roughly what either coder holds while it works.</summary>
    public const int StateBytes = 384 << 10;

    /// <summary>The <c>Content-Encoding</c> of what <see cref="For"/> writes.</summary>
    public static string NameOf(ContentCodings codings) => codings.HasFlag(ContentCodings.Brotli) ? "br" : "gzip";

    /// <summary>Brotli where it may be used: on JSON of hex it takes a fraction of gzip's time for as few bytes.</summary>
    public static Compressor For(ContentCodings codings, IBufferWriter<byte> output) =>
        codings.HasFlag(ContentCodings.Brotli) ? new BrotliCompressor(output) : new GzipCompressor(output);

    public abstract void Write(ReadOnlySpan<byte> piece, bool isLast);

    public abstract void Dispose();

    private sealed class BrotliCompressor(IBufferWriter<byte> output) : Compressor
    {
        private const int FastestQuality = 0;

        /// <summary>256 KiB, as this quality finds no match outside the piece at hand.</summary>
        private const int WindowBits = 18;

        private const int MinOutputBytes = 2 << 10;

        private BrotliEncoder _encoder = new(FastestQuality, WindowBits);

        public override void Write(ReadOnlySpan<byte> piece, bool isLast)
        {
            OperationStatus status;
            do
            {
                var destination = output.GetSpan(Math.Max(piece.Length / 3, MinOutputBytes));
                status = _encoder.Compress(piece, destination, out var consumed, out var written, isLast);
                output.Advance(written);
                piece = piece[consumed..];
            } while (status == OperationStatus.DestinationTooSmall);

            if (status == OperationStatus.InvalidData)
            {
                throw new InvalidOperationException("The Brotli encoder failed.");
            }
        }

        public override void Dispose() => _encoder.Dispose();
    }

    private sealed class GzipCompressor(IBufferWriter<byte> output) : Compressor
    {
        private static readonly ZLibCompressionOptions Options = new() { CompressionLevel = DeflatedValue.FastLevel };

        private readonly GZipStream _gzip = new(new BufferWriterStream(output), Options);

        public override void Write(ReadOnlySpan<byte> piece, bool isLast)
        {
            _gzip.Write(piece);
            if (isLast)
            {
                // Nothing else makes it write its trailer.
                _gzip.Dispose();
            }
        }

        public override void Dispose() => _gzip.Dispose();
    }
}
