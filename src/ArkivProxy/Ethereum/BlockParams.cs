using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>The parameters of the calls that the proxy makes for itself about one block.</summary>
internal static class BlockParams
{
    /// <summary>For <c>eth_getBlockByNumber</c>, with transactions as hashes.</summary>
    public static string Header(long number) => $"[\"{Hex.Quantity(number)}\",false]";

    /// <summary>For <c>eth_getBlockByHash</c>, with transactions as hashes.</summary>
    public static string Header(Hash32 hash) => $"[\"{hash}\",false]";

    /// <summary>For <c>eth_getLogs</c>.</summary>
    public static string AllLogs(Hash32 hash) => $$"""[{"blockHash":"{{hash}}"}]""";

    /// <summary>The same for a range.</summary>
    public static string AllLogs(long from, long to) =>
        $$"""[{"fromBlock":"{{Hex.Quantity(from)}}","toBlock":"{{Hex.Quantity(to)}}"}]""";

    /// <summary>For a method that takes only the hash of a block or transaction.</summary>
    public static string Only(Hash32 hash) => $"[\"{hash}\"]";
}
