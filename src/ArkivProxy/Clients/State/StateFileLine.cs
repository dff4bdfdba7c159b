namespace ArkivProxy.Clients.State;

/// <summary>One line of the state file. The first has the format; each other has a record or a client's usage.</summary>
internal sealed record StateFileLine
{
    public int? Format { get; init; }

    public StateRecord? Record { get; init; }

    public StoredUsage? Usage { get; init; }
}
