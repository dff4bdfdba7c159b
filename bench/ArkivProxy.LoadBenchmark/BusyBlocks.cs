using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.LoadBenchmark;

/// <summary>
/// Blocks and logs of the size that a busy OP Stack chain has, with the mix of hashes, repeats and zeros on which the
/// cost of compressing them depends.
/// </summary>
internal static class BusyBlocks
{
    public const long First = 33;

    /// <summary>The logs from <see cref="First"/> to here are about a megabyte.</summary>
    public const long LastWithLogs = First + 3;

    private const int Count = 16;
    private const int TransactionsEach = 150;
    private const int LogsEach = 400;

    public static IEnumerable<Block> Of(Block tip) => tip.At(First + Count - 1)!.Since(First);

    public static JsonObject Body(Block block, bool full)
    {
        var indexes = Enumerable.Range(0, TransactionsEach);
        var body = block.Body(full: false);
        body["transactions"] = full
            ? List(indexes.Select(index => Transaction(block, index)))
            : List(indexes.Select(index => HashOf(block, index)));
        return body;
    }

    public static JsonArray Logs(Block tip) =>
        List(
            from block in tip.At(LastWithLogs)!.Since(First)
            from index in Enumerable.Range(0, LogsEach)
            select Log(block, index)
        );

    private static string HashOf(Block block, int index) => Digest($"{block.Hash} {index}");

    private static string Account(string name) => Digest(name)[^40..];

    private static string AccountWord(string name) => Account(name).PadLeft(64, '0');

    private static JsonObject Transaction(Block block, int index)
    {
        var hash = HashOf(block, index);
        var arguments = Enumerable.Range(0, 1 + index % 12).Select(Argument);
        var json = Block.Describe(new Tx(hash, "0x" + Account(hash), index * 17), block);
        json["transactionIndex"] = Hex(index);
        json["input"] = "0xa9059cbb" + string.Concat(arguments);
        json["r"] = Digest($"r of {hash}");
        json["s"] = Digest($"s of {hash}");
        return json;

        // A third are addresses, of which many recur, and the rest are amounts.
        string Argument(int position) =>
            position % 3 == 0 ? AccountWord($"{index % 40} {position}") : Word(6151L * index * position);
    }

    private static JsonObject Log(Block block, int index)
    {
        var sender = "0x" + AccountWord($"{block.Number} {index % 90}");
        var recipient = "0x" + AccountWord($"pool {index % 25}");
        var json = block.Logs().First();
        json["topics"] = List([Block.Transfer, sender, recipient]);
        json["data"] = "0x" + Word(98_317 * index * block.Number);
        json["transactionHash"] = HashOf(block, index * TransactionsEach / LogsEach);
        json["transactionIndex"] = Hex(index * TransactionsEach / LogsEach);
        json["logIndex"] = Hex(index);
        return json;
    }
}
