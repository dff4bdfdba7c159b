using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet;

/// <summary>
/// A block of a tree. Everything that a node says of it gives away its number and branch, so a client can tell exactly
/// which block an answer came from. Its first transaction emits all of its logs.
/// </summary>
public sealed class Block
{
    public const string Token = "0x1111111111111111111111111111111111111111";
    public const string Other = "0x2222222222222222222222222222222222222222";

    /// <summary>The first topic of every log. The second is the block's number.</summary>
    public static readonly string Transfer = Digest("Transfer");

    private const string TransferGas = "0x5208";
    private const string GasPrice = "0x7";

    /// <summary>An ancestor further back, which makes <see cref="At"/> take logarithmic time.</summary>
    private readonly Block _jump;

    /// <param name="branch">Blocks of one height differ by it.</param>
    public Block(Block? parent, int branch, IEnumerable<Tx>? sent = null)
    {
        Tx[] included = [.. sent ?? []];
        Parent = parent;
        Branch = branch;
        Number = parent is null ? 0 : parent.Number + 1;
        Hash = Digest($"{parent?.Hash}/{branch}/{string.Join(',', included.Select(tx => tx.Hash))}");
        Transactions = [new Tx(Digest(Hash), Other, Number), .. included];
        _jump = parent is null ? this : JumpAfter(parent);
    }

    public Block? Parent { get; }

    public int Branch { get; }

    public long Number { get; }

    public string Hash { get; }

    public long Timestamp { get; } = DateTimeOffset.UtcNow.ToUnixTimeSeconds();

    public IReadOnlyList<Tx> Transactions { get; }

    /// <summary>How many logs it has. Log number i comes from <see cref="Emitter"/> i.</summary>
    public int LogCount { get; init; } = 2;

    /// <summary>Shows a zero <c>parentHash</c>, as the blocks that Hardhat makes up when it mines many at once.</summary>
    public bool IsFiller { get; init; }

    /// <summary>The header's <c>logsBloom</c>: that of its logs, unless another is set.</summary>
    public string Bloom
    {
        get => field ?? BloomOfLogs;
        init;
    }

    private string BloomOfLogs =>
        field ??= LogsBloom.Of(EmittedLogs().SelectMany(log => log.Topics.Append(log.Address)));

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

    /// <summary>The address of the log at this index in every block.</summary>
    public static string Emitter(int logIndex) =>
        logIndex switch
        {
            0 => Token,
            1 => Other,
            _ => $"0x{logIndex:x40}",
        };

    /// <summary>The number and branch in a state read's answer.</summary>
    public static (long Number, int Branch) ReadState(string answer) =>
        (Convert.ToInt64(answer[50..66], 16), Convert.ToInt32(answer[122..130], 16));

    /// <param name="block">Null for a transaction in the pool.</param>
    public static JsonObject Describe(Tx tx, Block? block)
    {
        var json = new JsonObject
        {
            ["hash"] = tx.Hash,
            ["from"] = tx.From,
            ["to"] = Token,
            ["nonce"] = Hex(tx.Nonce),
            ["value"] = "0x0",
            ["input"] = "0x",
            ["gas"] = TransferGas,
            ["gasPrice"] = GasPrice,
            ["type"] = "0x0",
            ["v"] = "0x1b",
            ["r"] = "0x1",
            ["s"] = "0x1",
        };
        return WithPosition(json, tx, block);
    }

    public Block Extend(int count, int? branch = null)
    {
        var tip = this;
        for (var i = 0; i < count; i++)
        {
            tip = new Block(tip, branch ?? Branch);
        }

        return tip;
    }

    /// <summary>This block or its ancestor of that number, if there is one.</summary>
    public Block? At(long number)
    {
        if (number < 0 || number > Number)
        {
            return null;
        }

        var block = this;
        while (block.Number > number)
        {
            block = block._jump.Number >= number ? block._jump : block.Parent!;
        }

        return block;
    }

    /// <summary>The blocks from that number up to this one, oldest first.</summary>
    public IEnumerable<Block> Since(long number) => Lineage.TakeWhile(block => block.Number >= number).Reverse();

    /// <summary>What a state read answers: the number, the branch, and a digest of the question.</summary>
    public string State(string question) => $"0x{Word(Number)}{Word(Branch)}{Digest(question)[2..]}";

    public JsonObject Header() =>
        new()
        {
            ["parentHash"] = IsFiller || Parent is null ? ZeroHash : Parent.Hash,
            ["sha3Uncles"] = ZeroHash,
            ["miner"] = Other,
            ["stateRoot"] = Hash,
            ["transactionsRoot"] = ZeroHash,
            ["receiptsRoot"] = ZeroHash,
            ["logsBloom"] = Bloom,
            ["difficulty"] = "0x0",
            ["number"] = Hex(Number),
            ["gasLimit"] = "0x1c9c380",
            ["gasUsed"] = TransferGas,
            ["timestamp"] = Hex(Timestamp),
            ["extraData"] = "0x",
            ["mixHash"] = ZeroHash,
            ["nonce"] = "0x0000000000000000",
            ["baseFeePerGas"] = GasPrice,
            ["hash"] = Hash,
        };

    public JsonObject Body(bool full)
    {
        var json = Header();
        json["size"] = "0x400";
        json["uncles"] = new JsonArray();
        json["transactions"] = full
            ? List(Transactions.Select(tx => Describe(tx, this)))
            : List(Transactions.Select(tx => tx.Hash));
        return json;
    }

    public IEnumerable<JsonObject> Logs(JsonNode? filter = null) =>
        EmittedLogs().Where(log => log.Matches(filter)).Select(DescribeLog);

    public JsonObject Receipt(Tx tx)
    {
        var hasLogs = tx == Transactions[0];
        var json = new JsonObject
        {
            ["transactionHash"] = tx.Hash,
            ["from"] = tx.From,
            ["to"] = Token,
            ["status"] = "0x1",
            ["type"] = "0x2",
            ["contractAddress"] = null,
            ["gasUsed"] = TransferGas,
            ["cumulativeGasUsed"] = TransferGas,
            ["effectiveGasPrice"] = GasPrice,
            ["logsBloom"] = hasLogs ? BloomOfLogs : LogsBloom.Empty,
            ["logs"] = List(hasLogs ? Logs() : []),
        };
        return WithPosition(json, tx, this);
    }

    /// <summary>Two jumps of equal length merge into one, as in a skew-binary list.</summary>
    private static Block JumpAfter(Block parent)
    {
        var first = parent._jump;
        var second = first._jump;
        return parent.Number - first.Number == first.Number - second.Number ? second : parent;
    }

    private static JsonObject WithPosition(JsonObject json, Tx tx, Block? block)
    {
        json["blockHash"] = block?.Hash;
        json["blockNumber"] = block is null ? null : Hex(block.Number);
        json["transactionIndex"] = block is null ? null : Hex(block.IndexOf(tx));
        return json;
    }

    private int IndexOf(Tx tx) => Transactions.TakeWhile(other => other != tx).Count();

    private IEnumerable<EmittedLog> EmittedLogs()
    {
        string[] topics = [Transfer, "0x" + Word(Number)];
        return Enumerable.Range(0, LogCount).Select(index => new EmittedLog(index, Emitter(index), topics));
    }

    private JsonObject DescribeLog(EmittedLog log)
    {
        var json = new JsonObject
        {
            ["address"] = log.Address,
            ["topics"] = List(log.Topics),
            ["data"] = "0x" + Word(Branch),
            ["transactionHash"] = Transactions[0].Hash,
            ["logIndex"] = Hex(log.Index),
            ["removed"] = false,
        };
        return WithPosition(json, Transactions[0], this);
    }
}
