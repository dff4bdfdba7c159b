namespace ArkivProxy.Hosting.Admin.Cli;

/// <summary>Ends an admin command with a message for the person who ran it.</summary>
internal sealed class CommandException(string message) : Exception(message);
