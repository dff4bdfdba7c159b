using System.Collections.Concurrent;
using ArkivProxy.Fleet;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Caching;

/// <summary>Which chain each group is on, by id and genesis hash, so that several chains can share a Redis.</summary>
internal sealed class ChainIdentities(Clock clock)
{
    private static readonly TimeSpan Ttl = TimeSpan.FromSeconds(30);

    /// <summary>By the group's cache scope.</summary>
    private readonly ConcurrentDictionary<object, Identity> _identities = new();

    /// <summary>The name of the chain that a read is stored under. Null if the read must do without Redis.</summary>
    public string? NameFor(CacheRequest read)
    {
        var identity = _identities.GetValueOrDefault(read.Group.CacheScope);
        if (identity is not { IsConfirmed: true } || identity.Generation != (read.Chain?.Generation ?? 0))
        {
            return null;
        }

        // After a reset that keeps the genesis, what is stored by number may be of the old chain.
        if (identity.WasRewound && read.Lifetime != CacheLifetime.Fixed)
        {
            return null;
        }

        return identity.Name;
    }

    /// <summary>Asks the groups whose chain is unknown or was last asked for long ago, and forgets groups that are gone.</summary>
    public async Task RefreshAsync(IEnumerable<Group> groups, NodeClient client)
    {
        var current = groups.Where(group => group.Consensus?.IsOpNodes != true).ToDictionary(group => group.CacheScope);
        foreach (var gone in _identities.Keys.Except(current.Keys))
        {
            _identities.TryRemove(gone, out _);
        }

        await Task.WhenAll(current.Select(entry => RefreshAsync(entry.Key, entry.Value, client)));
    }

    /// <summary>With consensus a change of chain shows as a new generation, so paid calls need not confirm a known name.</summary>
    private static TimeSpan TtlOf(Group group, Identity known)
    {
        var wouldBePaid = !Array.Exists(group.View.Statuses, status =>
            status.InPool && !status.Member.Backend.Config.IsMetered
        );
        if (!wouldBePaid)
        {
            return Ttl;
        }

        return group.Consensus is not null && known.IsConfirmed ? TimeSpan.MaxValue : Metering.Period;
    }

    /// <summary>Null if no node tells both.</summary>
    private static async Task<string?> AskNameAsync(List<Member> members, NodeClient client)
    {
        foreach (var member in members)
        {
            var rpc = new NodeRpc(client, member);
            var replies = await Task.WhenAll(
                rpc.CallAsync("eth_chainId"),
                rpc.CallAsync("eth_getBlockByNumber", "0x0", false)
            );
            var chainId = replies[0].Success.Natural;
            var genesis = replies[1].Success["hash"u8].Hash;
            if (chainId is not null && genesis is not null)
            {
                return $"{chainId}:{genesis}";
            }
        }

        return null;
    }

    private async Task RefreshAsync(object scope, Group group, NodeClient client)
    {
        var known = _identities.GetValueOrDefault(scope);
        var generation = group.Chain?.Generation ?? 0;
        var now = clock.Now;
        if (known?.Generation == generation && now - known.AskedAt < TtlOf(group, known))
        {
            return;
        }

        var pool = group.View.Statuses.Where(status => status.InPool).Select(status => status.Member);
        var members = pool.OrderBy(member => member.Backend.Config.IsMetered).ToList();
        if (members.Count == 0)
        {
            return;
        }

        var told = await AskNameAsync(members, client);
        var name = told ?? known?.Name;
        var wasRewound =
            known is not null && known.Name == name && (known.WasRewound || known.Generation != generation);
        _identities[scope] = new Identity(name, IsConfirmed: told is not null, generation, wasRewound, now);
    }

    /// <param name="IsConfirmed">False if the nodes did not tell the name when last asked. It is then kept only to compare.</param>
    private sealed record Identity(string? Name, bool IsConfirmed, long Generation, bool WasRewound, TimeSpan AskedAt);
}
