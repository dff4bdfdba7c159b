using ArkivProxy.JsonRpc;

namespace ArkivProxy.Transactions;

/// <summary>What one interop filter said, with the code and status that proxyd gives it. The default is "valid".</summary>
internal readonly record struct InteropVerdict(int Code, int Status, string Message)
{
    private const int FailsafeCode = -320602;
    private const int UninitializedCode = -320400;
    private const int FutureDataCode = -321401;

    /// <summary>This status, "client closed request", and all above it say that the filter did not get to judge.</summary>
    private const int FirstFailureStatus = 499;

    /// <summary>How much of a body that is not JSON-RPC is passed on.</summary>
    private const int MaxQuotedLength = 500;

    private static readonly InteropVerdict[] Known =
    [
        new InteropVerdict(UninitializedCode, 400, "uninitialized chain database"),
        new InteropVerdict(-320500, 422, "skipped data"),
        new InteropVerdict(-320501, 404, "unknown chain"),
        new InteropVerdict(-320600, 409, "conflicting data"),
        new InteropVerdict(-320601, 422, "ineffective data"),
        new InteropVerdict(FailsafeCode, 503, "failsafe is enabled, rejecting all CheckAccessList requests"),
        new InteropVerdict(-320900, 409, "data out of order"),
        new InteropVerdict(-320901, 409, "awaiting replacement block"),
        new InteropVerdict(-321000, 400, "iter stop"),
        new InteropVerdict(-321100, 400, "out of scope"),
        new InteropVerdict(-321200, 404, "cannot get parent of first block in the database"),
        new InteropVerdict(FutureDataCode, 422, "future data"),
        new InteropVerdict(-321500, 404, "missed data"),
        new InteropVerdict(-321501, 422, "data corruption"),
        new InteropVerdict(RpcErrors.InvalidParamsCode, 400, "failed to read data"),
        new InteropVerdict(RpcErrors.InvalidParamsCode, 400, "stopped acces-list check early"),
    ];

    public bool IsValid => Status == 0;

    public bool IsFailsafe => Code == FailsafeCode;

    /// <summary>Whether the filter judged the transaction, rather than failing to.</summary>
    public bool IsDefinitive => IsValid || (Status < FirstFailureStatus && !IsFilterFault);

    public Reply? Refusal => IsValid ? null : Reply.Error(Code, Message, Status);

    private bool IsFilterFault =>
        Code is RpcErrors.ServerErrorCode or RpcErrors.InternalErrorCode or FutureDataCode or UninitializedCode;

    public static InteropVerdict Failure(string message) => new(RpcErrors.ServerErrorCode, 500, message);

    public static InteropVerdict Read(ServiceResponse response)
    {
        if (response.IsUnanswered)
        {
            return Failure($"interop filter: {response.Text}");
        }

        var error = response.Body["error"u8];
        var code = (int)(error["code"u8].Integer ?? RpcErrors.InvalidParamsCode);
        var message = error["message"u8].Text ?? response.Text[..Math.Min(response.Text.Length, MaxQuotedLength)];
        if (!response.IsSuccess)
        {
            return FromHttpError(response.Status, code, message);
        }

        if (error.IsObject)
        {
            return new InteropVerdict(code, StatusFor(code), message);
        }

        var isResult = !response.Body["result"u8].IsAbsent && error.IsNullOrAbsent;
        return isResult ? default : Failure("interop filter: its answer is not JSON-RPC");
    }

    private static int StatusFor(int code) =>
        Known.Where(known => known.Code == code).Select(known => known.Status).FirstOrDefault(400);

    /// <summary>Under an HTTP error the words choose the code, except that a failsafe goes by its own.</summary>
    private static InteropVerdict FromHttpError(int status, int code, string message)
    {
        foreach (var known in Known)
        {
            var matches =
                code == FailsafeCode ? known.IsFailsafe : message.Contains(known.Message, StringComparison.Ordinal);
            if (matches)
            {
                return known with { Message = message };
            }
        }

        // A redirect must not reach the client as one.
        return new InteropVerdict(code, status < 400 ? 502 : status, message);
    }
}
