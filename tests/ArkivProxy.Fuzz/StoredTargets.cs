using System.Buffers.Text;
using System.IO.Hashing;
using System.Text;
using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Fleet;
using ArkivProxy.Subscriptions;

namespace ArkivProxy.Fuzz;

/// <summary>The parsers of what the proxy wrote itself, and gets back from a client or from Redis.</summary>
internal static class StoredTargets
{
    public static readonly Target CursorAndValues = new(
        CheckCursorAndValues,
        [
            .. Texts(new Cursor(Paging.Rows, 1, 2, 100, null, new RowMarker(default, 42), "0x2a").ToString()),
            new StoredAnswer(5, default, Json.From("""{"a":"aaaaaaaaaaaaaaaaaaaaaaaa"}""")).Encode(),
            new FilterState("main", FilterKind.Logs, Json.From("{}"), new(5, default), 4, 1).Encode(),
        ]
    );

    public static readonly Target SharedHead = new(
        CheckSharedHead,
        [
            new HeadMessage("replica", "host")
            {
                ChainId = 10,
                Height = 5,
                Safe = 4,
                Finalized = 3,
                Hashes = SampleHash + SampleHash[2..],
                Status = """{"unsafe_l2":{"number":5}}""",
            }.ToBytes(),
        ]
    );

    private static void CheckCursorAndValues(byte[] input)
    {
        _ = StoredAnswer.Decode(input);
        _ = FilterState.Decode(input, 0);
        CheckCursor(Encoding.UTF8.GetString(input));

        // No mutation would get past the checksum, so the input is also tried as a cursor's content.
        byte[] withChecksum = [.. input, .. Crc32.Hash(input).Reverse()];
        CheckCursor("ap1." + Base64Url.EncodeToString(withChecksum));
    }

    private static void CheckCursor(string text)
    {
        if (Cursor.Parse(text) is { } cursor)
        {
            Require(Cursor.Parse(cursor.ToString()) == cursor, "a cursor is written as it was read");
        }
    }

    private static void CheckSharedHead(byte[] input)
    {
        if (HeadMessage.Parse(input) is not { } message)
        {
            return;
        }

        _ = message.ReadHead();
        _ = message.ReadStatus();
        Require(HeadMessage.Parse(message.ToBytes()) == message, "a head is written as it was read");
    }
}
