using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet;

public sealed record Tx(string Hash, string From, long Nonce);

/// <summary>
/// A block of a tree. Everything that a node says of it gives away its number and branch, so a client can tell exactly
/// which block an answer came from. Its first transaction emits two logs: one of <see cref="Token"/>, one of <see cref="Other"/>.
/// </summary>
public sealed class Block
{
    public const string Token = "0x1111111111111111111111111111111111111111";
    public const string Other = "0x2222222222222222222222222222222222222222";

    public static readonly string Transfer = Digest("Transfer");

    private static readonly string Zero = "0x" + Word(0);
    private static readonly string Bloom = "0x" + new string('f', 512);

    /// <summary>An ancestor further back, which makes <see cref="At"/> take logarithmic time.</summary>
    private readonly Block _jump;

    /// <param name="branch">Blocks of one height differ by it.</param>
    public Block(Block? parent, int branch, IEnumerable<Tx>? sent = null)
    {
        Tx[] included = [.. sent ?? []];
        (Parent, Branch, Number) = (parent, branch, parent is null ? 0 : parent.Number + 1);
        Hash = Digest($"{parent?.Hash}/{branch}/{string.Join(',', included.Select(tx => tx.Hash))}");
        Transactions = [new(Digest(Hash), Other, Number), .. included];
        _jump =
            parent is null ? this
            : parent.Number - parent._jump.Number == parent._jump.Number - parent._jump._jump.Number
                ? parent._jump._jump
            : parent;
    }

    public Block? Parent { get; }

    public int Branch { get; }

    public long Number { get; }

    public string Hash { get; }

    public long Timestamp { get; } = DateTimeOffset.UtcNow.ToUnixTimeSeconds();

    public IReadOnlyList<Tx> Transactions { get; }

    /// <summary>This block, then each ancestor.</summary>
    public IEnumerable<Block> Lineage
    {
        get
        {
            for (var block = this; block is not null; block = block.Parent)
            {
                yield return block;
            }
        }
    }

    /// <summary>The number and branch in a state read's answer.</summary>
    public static (long Number, int Branch) ReadState(string answer) =>
        (Convert.ToInt64(answer[50..66], 16), Convert.ToInt32(answer[122..130], 16));

    public Block Extend(int count, int? branch = null) =>
        Enumerable.Range(0, count).Aggregate(this, (parent, _) => new(parent, branch ?? Branch));

    public Block? At(long number)
    {
        var block = number < 0 || number > Number ? null : this;
        while (block?.Number > number)
        {
            block = block._jump.Number >= number ? block._jump : block.Parent;
        }

        return block;
    }

    /// <summary>Oldest first.</summary>
    public IEnumerable<Block> Since(long number) => Lineage.TakeWhile(block => block.Number >= number).Reverse();

    /// <summary>What a state read answers: the number, the branch, and a digest of the question.</summary>
    public string State(string question) => $"0x{Word(Number)}{Word(Branch)}{Digest(question)[2..]}";

    public JsonObject Header() =>
        new()
        {
            ["parentHash"] = Parent?.Hash ?? Zero,
            ["sha3Uncles"] = Zero,
            ["miner"] = Other,
            ["stateRoot"] = Hash,
            ["transactionsRoot"] = Zero,
            ["receiptsRoot"] = Zero,
            ["logsBloom"] = Bloom,
            ["difficulty"] = "0x0",
            ["number"] = Hex(Number),
            ["gasLimit"] = "0x1c9c380",
            ["gasUsed"] = "0x5208",
            ["timestamp"] = Hex(Timestamp),
            ["extraData"] = "0x",
            ["mixHash"] = Zero,
            ["nonce"] = "0x0000000000000000",
            ["baseFeePerGas"] = "0x7",
            ["hash"] = Hash,
        };

    public JsonObject Body(bool full)
    {
        var json = Header();
        (json["size"], json["uncles"]) = ("0x400", new JsonArray());
        json["transactions"] = full
            ? List(Transactions.Select(tx => Describe(tx, this)))
            : List(Transactions.Select(tx => tx.Hash));
        return json;
    }

    public IEnumerable<JsonObject> Logs(JsonNode? filter = null)
    {
        string[] topics = [Transfer, "0x" + Word(Number)];
        var topicsMatch = (filter?["topics"]?.AsArray() ?? [])
            .Index()
            .All(wanted => wanted.Index < topics.Length && AnyOf(wanted.Item, topics[wanted.Index]));
        return new[] { Token, Other }
            .Index()
            .Where(emitter => topicsMatch && AnyOf(filter?["address"], emitter.Item))
            .Select(emitter =>
                Place(
                    Transactions[0],
                    this,
                    new()
                    {
                        ["address"] = emitter.Item,
                        ["topics"] = List(topics),
                        ["data"] = "0x" + Word(Branch),
                        ["transactionHash"] = Transactions[0].Hash,
                        ["logIndex"] = Hex(emitter.Index),
                        ["removed"] = false,
                    }
                )
            );

        static bool AnyOf(JsonNode? wanted, string value) =>
            wanted is JsonArray list
                ? list.Count == 0 || list.Any(item => AnyOf(item, value))
                : wanted is null || value.Equals((string?)wanted, StringComparison.OrdinalIgnoreCase);
    }

    public JsonObject Receipt(Tx tx) =>
        Place(
            tx,
            this,
            new()
            {
                ["transactionHash"] = tx.Hash,
                ["from"] = tx.From,
                ["to"] = Token,
                ["status"] = "0x1",
                ["type"] = "0x2",
                ["contractAddress"] = null,
                ["gasUsed"] = "0x5208",
                ["cumulativeGasUsed"] = "0x5208",
                ["effectiveGasPrice"] = "0x7",
                ["logsBloom"] = Bloom,
                ["logs"] = List(tx == Transactions[0] ? Logs() : []),
            }
        );

    /// <param name="block">Null for a transaction in the pool.</param>
    public static JsonObject Describe(Tx tx, Block? block) =>
        Place(
            tx,
            block,
            new()
            {
                ["hash"] = tx.Hash,
                ["from"] = tx.From,
                ["to"] = Token,
                ["nonce"] = Hex(tx.Nonce),
                ["value"] = "0x0",
                ["input"] = "0x",
                ["gas"] = "0x5208",
                ["gasPrice"] = "0x7",
                ["type"] = "0x0",
                ["v"] = "0x1b",
                ["r"] = "0x1",
                ["s"] = "0x1",
            }
        );

    private static JsonObject Place(Tx tx, Block? block, JsonObject json)
    {
        (json["blockHash"], json["blockNumber"]) = (block?.Hash, block is null ? null : Hex(block.Number));
        json["transactionIndex"] = block is null
            ? null
            : Hex(block.Transactions.TakeWhile(other => other != tx).Count());
        return json;
    }
}
