using System.Buffers;
using System.Text.Json;
using ArkivProxy.Ethereum;
using ArkivProxy.Tests.Transactions;

namespace ArkivProxy.Tests.Ethereum;

/// <summary>A transaction in go-ethereum's JSON forms.</summary>
public sealed class TransactionJsonTests
{
    private const string Common = "gas gasPrice hash input nonce r s to type v value";
    private const string Typed = "accessList chainId yParity";
    private const string Fees = "maxFeePerGas maxPriorityFeePerGas";
    private const string Pending = "blockHash blockNumber from transactionIndex";

    private static readonly Signer Sender = new("sender");
    private static readonly List<SampleTransactions.Sample> Samples = SampleTransactions.OfEveryType(Sender);

    [Theory]
    [InlineData(0, "")]
    [InlineData(1, "chainId")]
    [InlineData(2, Typed)]
    [InlineData(3, $"{Typed} {Fees}")]
    [InlineData(5, $"{Typed} {Fees} blobVersionedHashes maxFeePerBlobGas")]
    [InlineData(7, $"{Typed} {Fees} authorizationList")]
    public void A_pending_transaction_has_the_members_of_its_type(int sample, string more)
    {
        var json = Write(Samples[sample].Raw, TransactionJson.WritePending).AsObject();

        var expected = $"{Common} {Pending} {more}".Split(' ', StringSplitOptions.RemoveEmptyEntries);
        Assert.Equal(expected.Order(StringComparer.Ordinal), json.Select(member => member.Key));
        Assert.Equal(Sender.Address.ToLowerInvariant(), (string?)json["from"]);
    }

    [Fact]
    public void A_dynamic_fee_shows_as_the_gas_price_only_while_pending()
    {
        var raw = Sender.Sign(0, feeCap: 0x70);

        var pending = Write(raw, TransactionJson.WritePending);
        var marshalled = Write(raw, (json, tx) => TransactionJson.WriteMarshalled(json, tx, withSender: false));

        Assert.Equal("0x70", (string?)pending["gasPrice"]);
        Assert.Contains("\"gasPrice\":null", marshalled.ToJsonString());
    }

    [Fact]
    public void The_raw_form_is_what_the_hash_is_of() =>
        Assert.All(Samples, sample =>
            Assert.Equal(sample.Hash, Signer.HashOf((string)Write(sample.Raw, TransactionJson.WriteRaw)!))
        );

    private static JsonNode Write(string raw, Action<Utf8JsonWriter, Transaction> write)
    {
        var written = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(written))
        {
            write(json, new Transaction(Convert.FromHexString(raw[2..])));
        }

        return JsonNode.Parse(written.WrittenSpan)!;
    }
}
