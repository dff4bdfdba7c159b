namespace ArkivProxy.Fleet;

/// <summary>The order in which a mapping's groups are tried, by calls, streams and health checks alike.</summary>
internal static class ServingOrder
{
    /// <summary>
    /// As mapped, but those that are down come last, and those on another chain than the first not at all. In the usual
    /// case this is the same array.
    /// </summary>
    public static Group[] Of(Group[] mapped)
    {
        if (mapped.Length < 2)
        {
            return mapped;
        }

        var chainId = ChainIdOf(mapped);
        var hasPassedDownGroup = false;
        foreach (var group in mapped)
        {
            var isDown = group.IsDown;
            if (IsLeftOut(group, mapped, chainId) || (hasPassedDownGroup && !isDown))
            {
                return Rearrange(mapped, chainId);
            }

            hasPassedDownGroup |= isDown;
        }

        return mapped;
    }

    /// <summary>The chain that a mapping serves: that of its first group whose chain is known.</summary>
    public static long? ChainIdOf(Group[] mapped)
    {
        foreach (var group in mapped)
        {
            if (group.ChainId is { } chainId)
            {
                return chainId;
            }
        }

        return null;
    }

    public static bool IsOnOtherChain(Group group, long? chainId) =>
        chainId is not null && group.ChainId is { } own && own != chainId;

    /// <summary>A later group that has never answered may come up on any chain, so it waits for its next probe or poll.</summary>
    private static bool IsLeftOut(Group group, Group[] mapped, long? chainId)
    {
        var isUnproven = chainId is not null && group != mapped[0] && group is { ChainId: null, IsDown: true };
        return isUnproven || IsOnOtherChain(group, chainId);
    }

    private static Group[] Rearrange(Group[] mapped, long? chainId)
    {
        var order = new List<Group>(mapped.Length);
        var liveCount = 0;
        foreach (var group in mapped)
        {
            if (IsLeftOut(group, mapped, chainId))
            {
                continue;
            }

            if (group.IsDown)
            {
                order.Add(group);
            }
            else
            {
                order.Insert(liveCount, group);
                liveCount++;
            }
        }

        // A reload may have changed the first group's chain id between the two readings.
        return order.Count > 0 ? [.. order] : [mapped[0]];
    }
}
