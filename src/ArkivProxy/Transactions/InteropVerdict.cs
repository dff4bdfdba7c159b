using ArkivProxy.JsonRpc;

namespace ArkivProxy.Transactions;

/// <summary>What one interop filter said, with the code and status that proxyd gives it. The default is "valid".</summary>
internal readonly record struct InteropVerdict(int Code, int Status, string Message)
{
    private const int FailsafeCode = -320602;

    private static readonly InteropVerdict[] Known =
    [
        new(-320400, 400, "uninitialized chain database"),
        new(-320500, 422, "skipped data"),
        new(-320501, 404, "unknown chain"),
        new(-320600, 409, "conflicting data"),
        new(-320601, 422, "ineffective data"),
        new(FailsafeCode, 503, "failsafe is enabled, rejecting all CheckAccessList requests"),
        new(-320900, 409, "data out of order"),
        new(-320901, 409, "awaiting replacement block"),
        new(-321000, 400, "iter stop"),
        new(-321100, 400, "out of scope"),
        new(-321200, 404, "cannot get parent of first block in the database"),
        new(-321401, 422, "future data"),
        new(-321500, 404, "missed data"),
        new(-321501, 422, "data corruption"),
        new(-32602, 400, "failed to read data"),
        new(-32602, 400, "stopped acces-list check early"),
    ];

    public bool IsValid => Status == 0;

    public bool IsFailsafe => Code == FailsafeCode;

    /// <summary>Whether the filter judged the transaction, rather than failing to.</summary>
    public bool IsDefinitive => IsValid || (Status < 499 && Code is not (-32000 or -32603 or -321401 or -320400));

    public Reply? Refusal => IsValid ? null : Reply.Error(Code, Message, Status);

    public static InteropVerdict Failure(string message) => new(RpcErrors.ServerErrorCode, 500, message);

    public static InteropVerdict Read(int status, Json body, string text)
    {
        var error = body["error"u8];
        var (code, message) = (
            (int)(error["code"u8].Integer ?? RpcErrors.InvalidParamsCode),
            error["message"u8].Text ?? text[..Math.Min(text.Length, 500)]
        );
        if (status is 0 or (>= 200 and < 300))
        {
            return status == 0 ? Failure($"interop filter: {text}")
                : error.IsObject
                    ? new(
                        code,
                        Array.Find(Known, known => known.Code == code) is { IsValid: false } listed
                            ? listed.Status
                            : 400,
                        message
                    )
                : body["result"u8].IsAbsent || !error.IsNullOrAbsent
                    ? Failure("interop filter: its answer is not JSON-RPC")
                : default;
        }

        var match = Array.Find(Known, known =>
            code == FailsafeCode ? known.IsFailsafe : message.Contains(known.Message, StringComparison.Ordinal)
        );
        return match.IsValid ? new(code, status < 400 ? 502 : status, message) : match with { Message = message };
    }
}
