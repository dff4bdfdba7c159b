using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet.Polling;

/// <summary>A poll failed; the message says why, in words for the status page.</summary>
internal sealed class PollException(string message, Fault fault = Fault.None) : Exception(message)
{
    /// <summary><see cref="Fault.None"/> if the node answered, but not as it should.</summary>
    public Fault Fault => fault;
}
