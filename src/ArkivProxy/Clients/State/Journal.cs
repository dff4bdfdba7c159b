using System.Globalization;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;

namespace ArkivProxy.Clients.State;

/// <summary>
/// A file of lines that grows at its end, each with a checksum: "CRC32 TEXT". A line counts once its newline is
/// written, so a crash or a full disk can cost only a line that was never confirmed. It is locked while it is open.
/// </summary>
internal sealed class Journal : IDisposable
{
    private const int ChecksumDigits = 8;
    private const int WriteSize = 1 << 20;

    private readonly string _path;
    private FileStream _file;

    public Journal(string path)
    {
        // A rewrite replaces the file, and must not replace a link to it.
        var isLink = new FileInfo(path).LinkTarget is not null;
        _path = isLink ? File.ResolveLinkTarget(path, returnFinalTarget: true)!.FullName : Path.GetFullPath(path);
        _file = Open(_path, FileMode.OpenOrCreate);
    }

    /// <summary>The bytes of its whole lines.</summary>
    public long Length { get; private set; }

    /// <summary>Reads the text of every whole line. Call it once, before writing.</summary>
    /// <exception cref="InvalidDataException">A line is damaged, or this is some other file.</exception>
    public List<ReadOnlyMemory<byte>> ReadAll()
    {
        var bytes = new byte[_file.Length];
        _file.ReadExactly(bytes);

        var texts = new List<ReadOnlyMemory<byte>>();
        var whole = bytes.AsSpan().LastIndexOf((byte)'\n') + 1;
        var start = 0;
        while (start < whole)
        {
            var line = bytes.AsMemory(start, bytes.AsSpan(start).IndexOf((byte)'\n'));
            if (!IsIntact(line.Span))
            {
                throw new InvalidDataException($"line {texts.Count + 1} is damaged, or this is no state file");
            }

            texts.Add(line[(ChecksumDigits + 1)..]);
            start += line.Length + 1;
        }

        // The first line is written by an atomic rename, so a file without one whole line is not ours.
        if (whole == 0 && bytes.Length > 0)
        {
            throw new InvalidDataException("line 1 is damaged, or this is no state file");
        }

        Length = whole;
        return texts;
    }

    /// <summary>Returns once the lines are on the disk.</summary>
    public void Append(IEnumerable<byte[]> texts)
    {
        try
        {
            // A crash or a failed append may have left a part of a line.
            _file.SetLength(Length);
            _file.Position = Length;
            WriteLines(_file, texts);
            Length = _file.Position;
        }
        catch (IOException)
        {
            _file.SetLength(Length);
            throw;
        }
    }

    /// <summary>Replaces all lines at one stroke: whatever happens, the file has the old ones or the new.</summary>
    public void Rewrite(IEnumerable<byte[]> texts)
    {
        var temporary = _path + ".new";
        var next = Open(temporary, FileMode.Create);
        try
        {
            WriteLines(next, texts);
            File.Move(temporary, _path, overwrite: true);
        }
        catch
        {
            next.Dispose();
            File.Delete(temporary);
            throw;
        }

        _file.Dispose();
        _file = next;
        Length = next.Position;
        FlushFolder(Path.GetDirectoryName(_path)!);
    }

    public void Dispose() => _file.Dispose();

    private static FileStream Open(string path, FileMode mode)
    {
        var options = new FileStreamOptions
        {
            Mode = mode,
            Access = FileAccess.ReadWrite,
            Share = FileShare.None,
            BufferSize = 0,
        };
        if (!OperatingSystem.IsWindows())
        {
            options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        }

        return new FileStream(path, options);
    }

    private static byte[] PrefixOf(ReadOnlySpan<byte> text) =>
        Encoding.ASCII.GetBytes(Crc32.HashToUInt32(text).ToString("x8", CultureInfo.InvariantCulture) + " ");

    private static bool IsIntact(ReadOnlySpan<byte> line) =>
        line.Length > ChecksumDigits && line.StartsWith(PrefixOf(line[(ChecksumDigits + 1)..]));

    private static void WriteLines(FileStream file, IEnumerable<byte[]> texts)
    {
        using var pending = new MemoryStream();
        foreach (var text in texts)
        {
            pending.Write(PrefixOf(text));
            pending.Write(text);
            pending.WriteByte((byte)'\n');
            if (pending.Length >= WriteSize)
            {
                pending.WriteTo(file);
                pending.SetLength(0);
            }
        }

        pending.WriteTo(file);
        file.Flush(flushToDisk: true);
    }

    /// <summary>Makes a rename outlast a power cut. .NET cannot open a folder, so this asks the C library.</summary>
    private static void FlushFolder(string folder)
    {
        if (OperatingSystem.IsWindows())
        {
            return;
        }

        const int ReadOnly = 0;
        var descriptor = OpenDescriptor(Encoding.UTF8.GetBytes(folder + '\0'), ReadOnly);
        if (descriptor >= 0)
        {
            _ = FlushDescriptor(descriptor);
            _ = CloseDescriptor(descriptor);
        }
    }

    [DllImport("libc", EntryPoint = "open")]
    private static extern int OpenDescriptor(byte[] path, int flags);

    [DllImport("libc", EntryPoint = "fsync")]
    private static extern int FlushDescriptor(int descriptor);

    [DllImport("libc", EntryPoint = "close")]
    private static extern int CloseDescriptor(int descriptor);
}
