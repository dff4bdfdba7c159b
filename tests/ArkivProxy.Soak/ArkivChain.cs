namespace ArkivProxy.Soak;

/// <summary>Three of Arkiv's nodes, which keep state only at their tip, and whose old logs must be rebuilt from receipts.</summary>
internal sealed class ArkivChain(History history) : SoakChain("arkiv", history)
{
    private const int LogDepth = 200;

    public override bool IsHeadOnly => true;

    public static async Task<ArkivChain> StartAsync(int seed)
    {
        var fleet = await StartFleetAsync(3);
        foreach (var node in fleet.Nodes)
        {
            node.ActAsArkivReth([StoredEntity.Note("soak", createdAt: 1)], LogDepth);
        }

        return new ArkivChain(new History(fleet, seed, BlockTime) { Troubles = Enum.GetValues<Trouble>() });
    }

    /// <summary>No node has a <c>ws_url</c>, so the proxy often learns of a block from a refusal.</summary>
    public override IEnumerable<string> Config(int version) =>
        [.. base.Config(version), Backends(Fleet.Nodes.Select(node => Backend(node.Name, node.Url)))];
}
