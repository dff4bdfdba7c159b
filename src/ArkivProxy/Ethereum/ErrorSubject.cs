namespace ArkivProxy.Ethereum;

/// <summary>What kind of call an error is about, which limits what it can be the caller's fault for.</summary>
internal enum ErrorSubject
{
    /// <summary>It reads what the node has stored, and runs no code.</summary>
    Lookup,

    Logs,
    Entities,

    /// <summary>It runs the EVM, or is a method of which the proxy knows too little to say that it does not.</summary>
    Execution,

    /// <summary>It hands the node a transaction.</summary>
    Send,
}
