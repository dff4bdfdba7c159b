using System.IO.Compression;
using ArkivProxy.Primitives;

namespace ArkivProxy.JsonRpc;

/// <summary>
/// A result that many clients get, compressed once, when the first of them asks for gzip. Each client's answer is then
/// these blocks with its own envelope around them.
/// </summary>
/// <param name="level">zlib's, from 1 to 9.</param>
/// <param name="onMade">Is told how many bytes the blocks take.</param>
internal sealed class DeflatedValue(Json value, int level, Action<int>? onMade = null)
{
    /// <summary>The fastest level with Huffman codes made for the data. Level 1 leaves hex half as large again.</summary>
    public const int FastLevel = 2;

    public const int ThoroughLevel = 6;

    private const int MinBytes = 1 << 10;

    /// <summary>A larger value would keep a thread too long. It is compressed piece by piece as it is sent.</summary>
    private const int MaxBytes = 8 << 20;

    private TaskCompletionSource? _making;
    private volatile byte[]? _blocks;

    /// <summary>Deflate blocks that end on a byte and do not end the stream. Null until they are made.</summary>
    public byte[]? Blocks => _blocks;

    /// <summary>Of the value as it is; set once <see cref="Blocks"/> is.</summary>
    public Crc32Run Checksum { get; private set; }

    public static bool Suits(Json value) => value.Bytes.Length is >= MinBytes and <= MaxBytes;

    public bool IsOf(Json other) => value.Bytes.Equals(other.Bytes);

    /// <summary>Makes the blocks on the thread pool, or waits for whoever does. The caller holds the value's buffer meanwhile.</summary>
    public async Task MakeAsync()
    {
        var mine = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        if (Interlocked.CompareExchange(ref _making, mine, null) is { } anothers)
        {
            await anothers.Task;
            return;
        }

        try
        {
            await Task.Yield();
            var blocks = Deflate();
            Checksum = Crc32Run.Of(value.Span);
            _blocks = blocks;
            onMade?.Invoke(blocks.Length);
        }
        finally
        {
            mine.SetResult();
        }
    }

    private byte[] Deflate()
    {
        using var output = new MemoryStream(capacity: value.Bytes.Length / 3);
        using var deflate = new DeflateStream(output, new ZLibCompressionOptions { CompressionLevel = level });
        deflate.Write(value.Span);

        // A flush pads the last block to a whole byte. Disposing would add the block that ends the stream.
        deflate.Flush();
        return output.ToArray();
    }
}
