namespace ArkivProxy.Arkiv;

/// <param name="ContentType">The writer's own text.</param>
internal sealed record Entity(string? Owner, string? ContentType, ulong ExpiresAt, byte[] Payload);
