using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>Makes a call for the gateway.</summary>
internal delegate ValueTask<Reply> Ask(string method, string parameters);
