namespace ArkivProxy.Devnet;

/// <summary>One node of the demo: Arkiv's reth with a few entities, and at most one trouble at a time.</summary>
internal sealed class DemoNode
{
    private static readonly StoredEntity[] Entities =
    [
        StoredEntity.Note("Hello from an Arkiv entity\n", createdAt: 1),
        .. Enumerable.Range(1, 12).Select(i => StoredEntity.Note($"note {i}", createdAt: i)),
    ];

    public DemoNode(Node node)
    {
        Node = node;
        node.ActAsArkivReth(Entities);
    }

    public Node Node { get; }

    public DemoTrouble Trouble { get; private set; }

    public bool FollowsChain => Trouble is not (DemoTrouble.Lag or DemoTrouble.Fork or DemoTrouble.Die);

    /// <summary>Ends the present trouble and starts another.</summary>
    /// <returns>Whether the node now runs other software, and so must restart.</returns>
    public bool Switch(DemoTrouble trouble, SimulatedFleet fleet)
    {
        var changesStore = (Trouble == DemoTrouble.Stall) != (trouble == DemoTrouble.Stall);
        var tip = fleet.Tip;
        Trouble = trouble;
        Node.MoveTo(trouble == DemoTrouble.Fork ? fleet.Fork(depth: 1, length: 1) : tip);
        Node.Fault = _ => trouble == DemoTrouble.Hang ? NodeFault.Hang : NodeFault.None;
        Node.HidesLogsOf = block => trouble == DemoTrouble.Late && block.Number > tip.Number;

        // Only op-geth keeps its entities in an index of their own, which can stall.
        var dialect = trouble == DemoTrouble.Stall ? StoreDialect.G3 : StoreDialect.R2;
        _ = new EntityStore(Node, dialect, Entities) { StalledAt = trouble == DemoTrouble.Stall ? tip.Number : null };
        return changesStore;
    }
}
