using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Tests.Ethereum;

/// <summary>What go-ethereum, reth, Erigon, Nethermind, Arkiv's nodes and providers really say.</summary>
public sealed class NodeErrorsTests
{
    [Theory]
    [InlineData(3, "execution reverted: header not found")]
    [InlineData(-32000, "execution reverted")]
    [InlineData(-32603, "Error: VM Exception while processing transaction: reverted with reason string 'pruned'")]
    [InlineData(-32000, "out of gas")]
    [InlineData(-32000, "invalid opcode: INVALID")]
    [InlineData(-32000, "invalid jump destination")]
    [InlineData(-32000, "failed with 50000000 gas: insufficient funds for gas * price + value")]
    [InlineData(-32000, "exceed max addresses or topics per search position")]
    [InlineData(-32003, "out of gas: gas required exceeds: 21000")]
    [InlineData(-32003, "EVM error: InvalidFEOpcode")]
    [InlineData(-32603, "EVM error InvalidJump")]
    [InlineData(-32000, "failed to run storage transaction: entity has expired")]
    [InlineData(-32000, "failed to decompress arkiv transaction data: unexpected EOF")]
    [InlineData(-32000, "nonce too low: next nonce 6, tx nonce 5")]
    [InlineData(-32000, "replacement transaction underpriced")]
    [InlineData(-32000, "already known")]
    [InlineData(-32017, "sender is over rate limit")]
    [InlineData(-32602, "invalid argument 0: unknown field \"missing trie node\"")]
    [InlineData(-32602, "missing value for required argument 1")]
    [InlineData(-32602, "Invalid params")]
    public void The_callers_own_error_is_final(int code, string message) =>
        Assert.Equal(ErrorKind.CallerError, NodeErrors.Classify(Reply.Error(code, message), ErrorSubject.Send));

    [Theory]
    [InlineData(
        -32603,
        "arkiv serves state at the chain head only: asked for commit 5, head is 9. A live node has no historical state view."
    )]
    [InlineData(-32603, "no state found for block 0x5c")]
    [InlineData(-32000, "transaction indexing is in progress")]
    [InlineData(-32000, "header found, but block body is missing")]
    [InlineData(-32000, "state 0x5c is not canonical")]
    [InlineData(-32000, "trienode histories haven't been fully indexed yet")]
    [InlineData(-32000, "parent 0x5c not found")]
    [InlineData(-32801, "no historical RPC is available for this historical (pre-bedrock) execution request")]
    [InlineData(-32001, "block not found: hash 0x5c")]
    [InlineData(4444, "pruned history unavailable: requested 5, earliest available 9")]
    [InlineData(-32603, "state at block #5 is pruned")]
    [InlineData(-32603, "state at block #5 is not available, block has not been executed yet")]
    [InlineData(-32603, "insufficient changesets to revert to block #5")]
    [InlineData(-32602, "distance to target block exceeds maximum proof window")]
    [InlineData(-32000, "block 0x5c not found")]
    [InlineData(-32000, "requested block range [5, 9] is beyond latest executed block 4 (node is still syncing)")]
    [InlineData(-32001, "0x5c could not be found")]
    [InlineData(-32602, "requested block range is in the future")]
    public void Words_that_say_a_node_lacks_the_data_have_every_node_asked(int code, string message)
    {
        var kind = NodeErrors.Classify(Reply.Error(code, message), ErrorSubject.Execution);

        Assert.Contains(kind, (ErrorKind[])[ErrorKind.UnknownBlock, ErrorKind.Unable]);
    }

    [Theory]
    [InlineData(-32077, "flux capacitor offline")]
    [InlineData(-32603, "Internal error")]
    [InlineData(-32603, "golemdb account read: closed")]
    [InlineData(-32603, "golemdb segment_range_of(transactions): NotImplemented")]
    [InlineData(-32000, "Post \"<url>\": dial tcp: connection refused")]
    [InlineData(-32000, "txpool is full")]
    [InlineData(-32603, "database transaction was reverted")]
    [InlineData(-32603, "golemdb account read: lock file already exists")]
    [InlineData(-32603, "EVM error: database error")]
    [InlineData(-32000, "insufficient balance: top up your plan")]
    [InlineData(-32000, "invalid argument")]
    [InlineData(-32000, "transaction type not supported")]
    [InlineData(-32602, "that block is too old for this plan")]
    [InlineData(-32601, "the method eth_outOfGas does not exist/is not available")]
    public void Any_other_error_is_put_to_a_second_node(int code, string message) =>
        Assert.Equal(ErrorKind.Unexplained, NodeErrors.Classify(Reply.Error(code, message), ErrorSubject.Execution));

    [Theory]
    [InlineData(-32005, "Too many logs requested. Max logs per response is 20000.")]
    [InlineData(-32005, "query returned more than 10000 results")]
    [InlineData(-32002, "request timed out")]
    [InlineData(-32016, "eth_getLogs request was canceled due to enabled timeout.")]
    public void A_log_query_that_is_too_heavy_asks_for_a_split(int code, string message) =>
        Assert.Equal(ErrorKind.TooManyResults, NodeErrors.Classify(Reply.Error(code, message), ErrorSubject.Logs));

    [Theory]
    [InlineData(-32000, "error executing query: error parsing query: 1:8: unexpected token \"pruned\"", true)]
    [InlineData(-32000, "error executing query: error peforming query: error decoding cursor", true)]
    [InlineData(-32000, "entity 0x5c not found", true)]
    [InlineData(-32603, "get entity: failed to read entity 0x5c: I/O error", false)]
    [InlineData(-32001, "block not found: hash 0x5c", false)]
    [InlineData(-32005, "cursor belongs to a different query, block or select", true)]
    [InlineData(-32002, "request timed out", false)]
    [InlineData(-32603, "query: store unavailable", false)]
    [InlineData(-32006, "block 5 is unavailable: state for this block is not retained", false)]
    public void Of_an_entity_reads_errors_only_those_about_the_query_are_final(int code, string message, bool isFinal)
    {
        var kind = NodeErrors.Classify(Reply.Error(code, message), ErrorSubject.Entities);

        Assert.Equal(isFinal, kind == ErrorKind.CallerError);
    }

    [Theory]
    [InlineData(-32002, "type mismatch", true)]
    [InlineData(-32001, "block not found: hash 0x5c", false)]
    [InlineData(-32002, "request timed out", false)]
    public void The_codes_of_Arkivs_reth_refuse_the_query_unless_they_are_anothers(
        int code,
        string message,
        bool expected
    ) => Assert.Equal(expected, NodeErrors.IsRethQueryRefusal(Reply.Error(code, message)));

    [Theory]
    [InlineData("execution reverted")]
    [InlineData("Stack overflow")]
    [InlineData("insufficient funds")]
    public void A_call_that_runs_no_code_cannot_have_the_errors_of_one_that_does(string message) =>
        Assert.Equal(ErrorKind.Unexplained, NodeErrors.Classify(Reply.Error(-32000, message), ErrorSubject.Lookup));

    [Theory]
    [InlineData("\"MissingTrieNodeException\"", nameof(ErrorKind.Unable))]
    [InlineData("\"revert\"", nameof(ErrorKind.CallerError))]
    [InlineData("{\"cause\":\"header not found\"}", nameof(ErrorKind.UnknownBlock))]
    public void An_errors_data_counts_as_its_words(string data, string expected)
    {
        var error = new Reply(
            Json.From($$"""{"code":-32603,"message":"Internal error","data":{{data}}}"""),
            IsError: true
        );

        Assert.Equal(expected, NodeErrors.Classify(error, ErrorSubject.Execution).ToString());
    }

    [Theory]
    [InlineData(200, 429, "slow down", true)]
    [InlineData(200, -32005, "daily request count exceeded, request rate limited", true)]
    [InlineData(200, -32007, "100/second request limit reached", true)]
    [InlineData(402, -32000, "pay up", true)]
    [InlineData(429, -32017, "sender is over rate limit", false)]
    [InlineData(429, -32005, "query returned more than 10000 results", false)]
    [InlineData(200, -32005, "cursor is malformed: \"quota\"", false)]
    [InlineData(200, -32000, "unknown tracer \"rate limit\"", false)]
    [InlineData(200, -32005, "history limit reached", false)]
    [InlineData(200, 3, "execution reverted: rate limit", false)]
    public void Only_a_nodes_own_plea_for_fewer_calls_is_throttling(
        int status,
        int code,
        string message,
        bool expected
    ) => Assert.Equal(expected, NodeErrors.AsksForPause(status, Reply.Error(code, message)));
}
