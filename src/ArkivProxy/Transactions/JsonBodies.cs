using System.Runtime.InteropServices;
using System.Text.Json;
using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Transactions;

/// <summary>Writes JSON whose size a client chooses, such as a transaction's, within the budget for large bodies.</summary>
internal static class JsonBodies
{
    /// <summary>How many bytes <paramref name="write"/> gives. They are not kept.</summary>
    public static long Measure(Action<Utf8JsonWriter> write) => WriteTo(Stream.Null, write);

    /// <summary>The JSON as a result that lives as long as the request, or the error if there is no room for it.</summary>
    public static Reply Build(RequestScope scope, Action<Utf8JsonWriter> write)
    {
        var body = new BodyBuffer(scope.Buffers, Array.MaxLength, RpcErrors.ResponseTooLarge);
        if (body.Reserve(Measure(write)) is { } noRoom)
        {
            return noRoom;
        }

        MemoryMarshal.TryGetArray<byte>(body.Free, out var free);
        using var stream = new MemoryStream(free.Array!, free.Offset, free.Count);
        body.Advance((int)WriteTo(stream, write));
        return scope.Keep(body, ReplySource.Proxy);
    }

    private static long WriteTo(Stream stream, Action<Utf8JsonWriter> write)
    {
        using var json = new Utf8JsonWriter(stream);
        write(json);
        json.Flush();
        return json.BytesCommitted;
    }
}
