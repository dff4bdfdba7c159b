using System.Globalization;
using ArkivProxy.Clients.Usage;
using ArkivProxy.JsonRpc;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Clients;

/// <summary>The refusals that come from a client's key, plan or quota.</summary>
internal static class AccessErrors
{
    private const int QuotaSpentCode = -32030;
    private const int ForbiddenCode = -32031;

    public static readonly Reply WrongOrigin = Forbidden("this key may not be used from this origin");
    public static readonly Reply WrongAddress = Forbidden("this key may not be used from this address");
    public static readonly Reply WrongChain = Forbidden("this chain is not in your plan");
    public static readonly Reply NoSuchPlan = Forbidden("the plan of this key no longer exists");

    public static readonly Reply MethodNotInPlan = RpcErrors.NotAllowed("this method is not in your plan");

    public static readonly Reply QuotaUnknown = RpcErrors.OverLimit("usage cannot be counted at the moment");

    public static Reply QuotaSpent(QuotaStanding standing, long cost)
    {
        var message = string.Create(
            CultureInfo.InvariantCulture,
            $"quota of {standing.Limit} units is spent (this call costs {cost}); it resets at {standing.Reset.UtcDateTime:s}Z"
        );
        return Reply.Error(QuotaSpentCode, message, StatusCodes.Status402PaymentRequired);
    }

    private static Reply Forbidden(string message) =>
        Reply.Error(ForbiddenCode, message, StatusCodes.Status403Forbidden);
}
