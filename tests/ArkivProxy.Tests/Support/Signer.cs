using Nethereum.Hex.HexConvertors.Extensions;
using Nethereum.Model;
using Nethereum.Signer;
using Nethereum.Util;

namespace ArkivProxy.Tests.Support;

/// <summary>An account that signs with Nethereum, which shares no code with the proxy's decoder.</summary>
internal sealed class Signer(string name)
{
    private const long PriorityFee = 1;
    private const long GasLimit = 21_000;

    public EthECKey Key { get; } = new(Digest(name));

    public string Address => Key.GetPublicAddress();

    public static string HashOf(string raw) => "0x" + Sha3Keccack.Current.CalculateHashFromHex(raw);

    /// <summary>A signed EIP-1559 transaction to the token contract, in hex.</summary>
    public string Sign(
        long nonce,
        long value = 0,
        long chainId = 1337,
        string data = "0x",
        List<AccessListItem>? accessList = null,
        long feeCap = 7
    )
    {
        var transaction = new Transaction1559(
            chainId,
            nonce,
            PriorityFee,
            feeCap,
            GasLimit,
            Block.Token,
            value,
            data,
            accessList ?? []
        );
        return new Transaction1559Signer().SignTransaction(Key, transaction).EnsureHexPrefix();
    }
}
