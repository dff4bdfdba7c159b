using ArkivProxy.JsonRpc;
using static ArkivProxy.Ethereum.TransactionField;

namespace ArkivProxy.Ethereum;

/// <summary>Which fields each type of transaction has, and what each field may hold.</summary>
internal static class TransactionLayout
{
    public const int LegacyType = 0;
    public const int BlobType = 3;
    public const int MaxType = 4;

    /// <summary>An address, and the storage keys under it.</summary>
    public const int AccessListEntryFields = 2;

    /// <summary>Chain id, address, nonce, y parity, r and s.</summary>
    public const int AuthorizationFields = 6;

    private const int WordBytes = 32;

    private static readonly TransactionField[] DynamicFee =
    [
        ChainId,
        Nonce,
        MaxPriorityFeePerGas,
        MaxFeePerGas,
        Gas,
        To,
        Value,
        Input,
        AccessList,
    ];

    private static readonly TransactionField[][] ByType =
    [
        [Nonce, GasPrice, Gas, To, Value, Input, V, R, S],
        [ChainId, Nonce, GasPrice, Gas, To, Value, Input, AccessList, V, R, S],
        [.. DynamicFee, V, R, S],
        [.. DynamicFee, MaxFeePerBlobGas, BlobVersionedHashes, V, R, S],
        [.. DynamicFee, AuthorizationList, V, R, S],
    ];

    /// <summary>The fields in the order of the encoding.</summary>
    public static TransactionField[] Of(int type) => ByType[type];

    /// <exception cref="TransactionException">The field cannot hold this value.</exception>
    public static void Validate(int type, TransactionField field, Rlp value)
    {
        switch (field)
        {
            case Input:
                value.RequireString();
                break;
            case To:
                ValidateRecipient(type, value);
                break;
            case AccessList:
                ValidateAccessList(value);
                break;
            case BlobVersionedHashes:
                ValidateHashes(value);
                break;
            case AuthorizationList:
                ValidateAuthorizations(value);
                break;
            case Nonce or Gas:
                value.RequireNumber(sizeof(ulong));
                break;
            default:
                value.RequireNumber(WordBytes);
                break;
        }
    }

    private static void ValidateRecipient(int type, Rlp recipient)
    {
        var createsContract = recipient.Bytes.IsEmpty && type < BlobType;
        if (!createsContract)
        {
            recipient.RequireLength(Address.Bytes);
        }
    }

    private static void ValidateAccessList(Rlp list)
    {
        foreach (var entry in list.Items())
        {
            var fields = entry.Fields(AccessListEntryFields);
            fields[0].RequireLength(Address.Bytes);
            ValidateHashes(fields[1]);
        }
    }

    private static void ValidateHashes(Rlp list)
    {
        foreach (var hash in list.Items())
        {
            hash.RequireLength(Hash32.Size);
        }
    }

    private static void ValidateAuthorizations(Rlp list)
    {
        foreach (var entry in list.Items())
        {
            var fields = entry.Fields(AuthorizationFields);
            fields[0].RequireNumber(WordBytes);
            fields[1].RequireLength(Address.Bytes);
            fields[2].RequireNumber(sizeof(ulong));
            fields[3].RequireNumber(sizeof(byte));
            fields[4].RequireNumber(WordBytes);
            fields[5].RequireNumber(WordBytes);
        }
    }
}
