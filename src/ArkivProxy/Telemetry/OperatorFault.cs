namespace ArkivProxy.Telemetry;

/// <summary>A fault that lasts until an operator mends it.</summary>
/// <param name="Subject">What is at fault, such as <c>backend a: ws_url</c> or <c>Redis</c>.</param>
internal sealed record OperatorFault(string Subject, string Cause, DateTimeOffset Since);
