using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>Makes a call for the gateway, with every guarantee of a client's.</summary>
/// <param name="parameters">A JSON array.</param>
internal delegate ValueTask<Reply> Ask(string method, string parameters);
