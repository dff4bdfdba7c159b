using System.Text.Json;
using ArkivProxy.Clients.State;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting.Admin;

/// <summary>The routes that copy the keys out of the store, and merge such a copy into it.</summary>
internal sealed class BackupRoutes(StateStore store)
{
    private const int Format = 1;
    private const int MaxBodyBytes = 128 << 20;

    public async Task BackUpAsync(AdminRequest request)
    {
        await store.SyncAsync();
        if (store.Keys.AreUnread)
        {
            // An empty copy would look sound, and might replace a good one.
            throw new AdminException(StatusCodes.Status503ServiceUnavailable, "the keys have not been read from Redis");
        }

        // The keys come first, so one that is revoked meanwhile has its revocation in the copy.
        var records = store.Keys.Records.ToList();
        records.AddRange(store.Records.Where(record => record.Kind == StateRecord.RevokedKind));
        await request.AnswerAsync(new Backup(Format, records), AdminJson.Default.Backup);
    }

    /// <summary>It only adds: what has been changed or revoked since the copy was made stays so.</summary>
    public async Task RestoreAsync(AdminRequest request)
    {
        var body = await request.ReadBodyAsync(MaxBodyBytes);
        await Offload.ToThreadPool();
        var records = Parse(body.Span);

        List<StateRecord> newer = [];
        await store.ChangeOrRefuseAsync(() =>
        {
            newer = records.FindAll(store.IsNewer);
            return newer;
        });

        request.LogChange("restored a backup:", $"{newer.Count} of {records.Count} records");
        var result = new RestoreResult(newer.Count, Skipped: records.Count - newer.Count);
        await request.AnswerAsync(result, AdminJson.Default.RestoreResult);
    }

    /// <exception cref="AdminException">The body is not a backup that this release can restore.</exception>
    public static List<StateRecord> Parse(ReadOnlySpan<byte> body)
    {
        Backup? backup;
        try
        {
            backup = JsonSerializer.Deserialize(body, AdminJson.Default.Backup);
        }
        catch (JsonException error)
        {
            var field = error.Path is null or "$" ? "body" : error.Path.TrimStart('$', '.');
            throw AdminException.BadField(field, "expected what GET /backup gives");
        }

        if (backup?.Format != Format)
        {
            throw AdminException.BadField("format", $"this release reads format {Format}");
        }

        var ids = new HashSet<string>();
        var bad = backup.Records.FindIndex(record => !IsSound(record) || !ids.Add(record.Id));
        if (bad >= 0)
        {
            throw AdminException.BadField($"records[{bad}]", "it is neither a key nor a revocation, or comes twice");
        }

        return backup.Records;
    }

    private static bool IsSound(StateRecord? record) =>
        record switch
        {
            null or { Version: <= 0 or > StateRecord.MaxVersion } => false,
            { Kind: StateRecord.KeyKind } => KeyFields.IsAlias(record.Name) && ManagedKeys.CanRead(record),
            { Kind: StateRecord.RevokedKind } => ManagedKeys.ParseHash(record.Name) is not null,
            _ => false,
        };
}
