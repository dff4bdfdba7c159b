namespace ArkivProxy.Fleet;

/// <summary>A head that another replica shows, and that its own nodes hold.</summary>
internal sealed record ReplicaHead(Branch Branch, long? Safe, long? Finalized);
