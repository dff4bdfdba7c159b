using System.Text;

namespace ArkivProxy.Devnet;

/// <summary>An entity, which lives from the block of its creation until just before that of its expiry.</summary>
public sealed record StoredEntity(string Key, long CreatedAt, long ExpiresAt, string ContentType, byte[] Payload)
{
    public const long FarFuture = 1_000_000_000;

    public static StoredEntity Note(string text, long createdAt, long expiresAt = FarFuture) =>
        new(Wire.Digest(text), createdAt, expiresAt, "text/plain", Encoding.UTF8.GetBytes(text));

    internal bool IsLiveAt(long block) => CreatedAt <= block && block < ExpiresAt;
}
