using ArkivProxy.Ethereum;
using ArkivProxy.Primitives;

namespace ArkivProxy.Transactions;

/// <summary>A sent transaction's bytes, for which <see cref="KeptBodies"/> has made room.</summary>
/// <param name="Account">Its client's part of the budget for large bodies; null if it is too small to count there.</param>
internal sealed record KeptBody(SubmittedTransaction Transaction, BufferAccount? Account);
