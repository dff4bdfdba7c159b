using System.Globalization;
using System.Security.Cryptography;
using ArkivProxy.Clients;
using ArkivProxy.Clients.State;
using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting.Admin;

/// <summary>The routes that make, show, change and revoke keys.</summary>
internal sealed class KeyRoutes(ProxyState state, Clock clock)
{
    /// <summary>Lets a scanner for leaked secrets know one, and keeps it apart from every other word in a path.</summary>
    private const string SecretPrefix = "akp_";
    private const int SecretDigits = 48;
    private const int UsageReadsAtOnce = 256;

    private StateStore Store => state.Store;

    private ProxyConfig Config => state.Current.Config;

    public async Task ListAsync(AdminRequest request)
    {
        var limit = ReadLimit(request);
        var after = request.Query("after") ?? "";
        await Store.SyncAsync();

        var keys = Store.Keys.Records.Select(ViewOf).Concat(FileKeys());
        var page = keys.Where(key => string.CompareOrdinal(key.Alias, after) > 0)
            .OrderBy(key => key.Alias, StringComparer.Ordinal)
            .Take(limit);
        var views = new List<KeyView>();
        foreach (var chunk in page.Chunk(UsageReadsAtOnce))
        {
            request.Aborted.ThrowIfCancellationRequested();
            views.AddRange(await Task.WhenAll(chunk.Select(WithUsageAsync)));
        }

        await request.AnswerAsync(views, AdminJson.Default.ListKeyView);
    }

    public async Task ShowAsync(AdminRequest request)
    {
        var alias = request.Name;
        await Store.SyncAsync();
        var view = Store.Keys.FindRecord(alias) is { } record
            ? ViewOf(record)
            : FileKeys().FirstOrDefault(key => key.Alias == alias);
        await request.AnswerAsync(await WithUsageAsync(view ?? throw NoSuchKey()), AdminJson.Default.KeyView);
    }

    public async Task CreateAsync(AdminRequest request)
    {
        var fields = await ReadFieldsAsync(request);
        var alias = fields.Alias ?? throw AdminException.BadField("alias", "a new key needs one");
        var secret = SecretPrefix + RandomNumberGenerator.GetHexString(SecretDigits, lowercase: true);
        var created = DateTimeOffset.FromUnixTimeSeconds(clock.UtcNow.ToUnixTimeSeconds());
        var key = fields.ApplyTo(new StoredKey(ApiKey.HashOf(secret).ToString(), created));
        await Store.ChangeOrRefuseAsync(() =>
        {
            if (Store.Keys.FindRecord(alias) is not null || IsFileKey(alias))
            {
                throw new AdminException(StatusCodes.Status409Conflict, "alias: a key has this one already", "alias");
            }

            return [Store.Next(StateRecord.KeyKind, alias) with { Key = key }];
        });

        request.LogChange("made the key", Describe(alias, key));
        var view = await WithUsageAsync(ViewOf(alias, key));
        await request.AnswerAsync(view with { Key = secret }, AdminJson.Default.KeyView, StatusCodes.Status201Created);
    }

    public async Task ChangeAsync(AdminRequest request)
    {
        var alias = request.Name;
        var fields = await ReadFieldsAsync(request);
        if (fields.Alias is not null && fields.Alias != alias)
        {
            throw AdminException.BadField("alias", "it cannot be changed");
        }

        StoredKey key = null!;
        await Store.ChangeOrRefuseAsync(() =>
        {
            var old = ManagedKey(alias);
            key = fields.ApplyTo(old);

            // A new version closes the key's sockets, which a request that changes nothing must not.
            return key.HasSameTerms(old) ? [] : [Store.Next(StateRecord.KeyKind, alias) with { Key = key }];
        });

        request.LogChange("changed the key", Describe(alias, key));
        await request.AnswerAsync(await WithUsageAsync(ViewOf(alias, key)), AdminJson.Default.KeyView);
    }

    public async Task RevokeAsync(AdminRequest request)
    {
        var alias = request.Name;
        StoredKey key = null!;
        await Store.ChangeOrRefuseAsync(() =>
        {
            key = ManagedKey(alias);
            return [Store.Next(StateRecord.RevokedKind, key.Hash)];
        });

        request.LogChange("revoked the key", alias);
        await request.AnswerAsync(await WithUsageAsync(ViewOf(alias, key)), AdminJson.Default.KeyView);
    }

    private static AdminException NoSuchKey() => AdminException.NotFound("no key has this alias");

    private static int ReadLimit(AdminRequest request)
    {
        if (request.Query("limit") is not { } text)
        {
            return int.MaxValue;
        }

        var isNumber = int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var limit);
        return isNumber && limit > 0 ? limit : throw AdminException.BadField("limit", "expected a number above 0");
    }

    private static string Describe(string alias, StoredKey key)
    {
        var terms = ConfigSummary.Join(
            $"plan {key.Plan ?? "none"}",
            key.Origins is null ? null : $"origins {string.Join(' ', key.Origins)}",
            key.Addresses is null ? null : $"addresses {string.Join(' ', key.Addresses)}",
            key.Chains is null ? null : $"chains {string.Join(' ', key.Chains)}"
        );
        return $"{alias} ({terms})";
    }

    private static KeyView ViewOf(StateRecord record) => ViewOf(record.Name, record.Key!);

    private static KeyView ViewOf(string alias, StoredKey key) =>
        new(alias, "admin", key.Plan, key.Origins ?? [], key.Addresses ?? [], key.Chains ?? [], key.Created);

    private static KeyView ViewOf(string alias, KeyConfig? key) =>
        new(
            alias,
            "file",
            key?.Plan.Name,
            [.. key?.Origins.Select(origin => origin.ToString()) ?? []],
            [.. key?.Addresses.Select(network => network.ToString()) ?? []],
            key?.Plan.Chains ?? [],
            Created: null
        );

    private IEnumerable<KeyView> FileKeys()
    {
        var config = Config;
        var aliases = config.Access.Keys.Select(key => key.Alias).Distinct();
        return aliases.Select(alias => ViewOf(alias, config.RateLimit.ByAlias.GetValueOrDefault(alias)));
    }

    private bool IsFileKey(string alias) => Config.Access.Keys.Any(key => key.Alias == alias);

    private StoredKey ManagedKey(string alias)
    {
        if (Store.Keys.FindRecord(alias) is { Key: { } key })
        {
            return key;
        }

        if (IsFileKey(alias))
        {
            throw new AdminException(StatusCodes.Status409Conflict, "this key is in the config file: change it there");
        }

        throw NoSuchKey();
    }

    private async Task<KeyFields> ReadFieldsAsync(AdminRequest request)
    {
        var body = await request.ReadBodyAsync(KeyFields.MaxBodyBytes);
        var config = Config;
        return KeyFields.Parse(body, config.RateLimit, [.. config.Chains.Select(chain => chain.Name).OfType<string>()]);
    }

    private async Task<KeyView> WithUsageAsync(KeyView key) =>
        key with
        {
            Usage = await Store.Usage.ReadAsync(key.Alias),
        };
}
