namespace ArkivProxy.Arkiv;

/// <summary>An entity as the gateway serves it, whichever dialect it was read in.</summary>
/// <param name="ContentType">The writer's own text, and so not to be trusted.</param>
/// <param name="ExpiresAt">The first block that no longer has it.</param>
internal sealed record Entity(string? Owner, string? ContentType, ulong ExpiresAt, byte[] Payload);
