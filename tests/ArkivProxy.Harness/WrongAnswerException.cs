namespace ArkivProxy.Harness;

/// <summary>The proxy gave an error, or an answer that breaks one of its promises.</summary>
public sealed class WrongAnswerException(string message) : Exception(message);
