using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>What replicas tell each other through Redis. One without a height withdraws the replica's last.</summary>
internal sealed record HeadMessage(string? Replica, string? Host)
{
    /// <summary>The version of the message, which is part of its key and its channel's name.</summary>
    public const int Format = 1;

    public long? ChainId { get; init; }

    public long? Height { get; init; }

    public long? Safe { get; init; }

    public long? Finalized { get; init; }

    /// <summary>The hashes of the head's window, oldest first, as one hex string.</summary>
    public string? Hashes { get; init; }

    public long? L1 { get; init; }

    public long? Unsafe { get; init; }

    public string? Backend { get; init; }

    /// <summary>An op-node's sync status, byte for byte.</summary>
    [JsonConverter(typeof(RawJsonConverter))]
    public string? Status { get; init; }

    /// <summary>Null if it is not such a message.</summary>
    public static HeadMessage? Parse(byte[]? bytes)
    {
        if (bytes is null)
        {
            return null;
        }

        try
        {
            return JsonSerializer.Deserialize(bytes, HeadMessageJson.Default.HeadMessage);
        }
        catch (JsonException)
        {
            return null;
        }
    }

    public byte[] ToBytes() => JsonSerializer.SerializeToUtf8Bytes(this, HeadMessageJson.Default.HeadMessage);

    public HeadMessage WithHead(ChainView chain, PinnedStatus? status) =>
        this with
        {
            ChainId = chain.ChainId,
            Height = chain.Head,
            Safe = chain.Safe,
            Finalized = chain.Finalized,
            Hashes = Hex.Data(MemoryMarshal.AsBytes(chain.Branch.Hashes)),
            L1 = status?.CurrentL1,
            Unsafe = status?.Unsafe,
            Backend = status?.Backend,
            Status = status?.Reply.Value.ToString(),
        };

    /// <summary>Null if it names no head, or one that cannot be.</summary>
    public ReplicaHead? ReadHead()
    {
        if (Height is not { } height || height is < 0 or > Header.MaxNumber || Hashes is null)
        {
            return null;
        }

        var error = Hex.ReadData(Encoding.UTF8.GetBytes(Hashes), out var bytes);
        if (error is not null || bytes.Length == 0 || bytes.Length % Hash32.Size != 0)
        {
            return null;
        }

        var hashes = MemoryMarshal.Cast<byte, Hash32>(bytes);
        return hashes.Length <= height + 1 ? new ReplicaHead(new Branch(height, hashes), Safe, Finalized) : null;
    }

    public PinnedStatus? ReadStatus()
    {
        var status = Json.From(Status ?? "");
        return status.IsObject ? new PinnedStatus(new Reply(status), Backend ?? "", L1 ?? 0, Unsafe ?? 0) : null;
    }

    /// <summary>Carries a JSON value as its text, without encoding it anew.</summary>
    internal sealed class RawJsonConverter : JsonConverter<string>
    {
        public override string Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            JsonElement.ParseValue(ref reader).GetRawText();

        public override void Write(Utf8JsonWriter writer, string value, JsonSerializerOptions options) =>
            writer.WriteRawValue(value, skipInputValidation: true);
    }
}
