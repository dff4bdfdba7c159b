namespace ArkivProxy.Fleet.Polling;

/// <summary>A poll failed; the message says why, in words for the status page.</summary>
internal sealed class PollException(string message) : Exception(message);
