using ArkivProxy.JsonRpc;

namespace ArkivProxy.Transactions;

/// <summary>What a service that checks transactions answered.</summary>
/// <param name="Status">The HTTP status; 0 if there was no answer.</param>
/// <param name="Body">Absent if it is not JSON.</param>
/// <param name="Text">The body as text, or why there was no answer.</param>
internal readonly record struct ServiceResponse(int Status, Json Body, string Text)
{
    public bool IsUnanswered => Status == 0;

    public bool IsSuccess => Status is >= 200 and < 300;

    public static ServiceResponse Unanswered(string cause) => new(Status: 0, Body: default, cause);
}
