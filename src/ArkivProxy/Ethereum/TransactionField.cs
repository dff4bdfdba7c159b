namespace ArkivProxy.Ethereum;

/// <summary>The fields that a signed transaction may have, named as in go-ethereum's JSON.</summary>
internal enum TransactionField : byte
{
    ChainId,
    Nonce,
    GasPrice,
    MaxPriorityFeePerGas,
    MaxFeePerGas,
    Gas,
    To,
    Value,
    Input,
    AccessList,
    MaxFeePerBlobGas,
    BlobVersionedHashes,
    AuthorizationList,
    V,
    R,
    S,
}
