namespace ArkivProxy.Fuzz;

/// <summary>One target for each parser that the proxy has of its own.</summary>
public static class Targets
{
    public static IReadOnlyDictionary<string, Target> All { get; } =
        new Dictionary<string, Target>
        {
            ["request"] = RequestTargets.Request,
            ["block"] = RequestTargets.BlockArguments,
            ["answer"] = AnswerTargets.Answer,
            ["node-error"] = AnswerTargets.NodeError,
            ["capabilities"] = AnswerTargets.NodeCapabilities,
            ["logs"] = LogTargets.FilterAndLogs,
            ["cursor"] = StoredTargets.CursorAndValues,
            ["shared-head"] = StoredTargets.SharedHead,
            ["transaction"] = TransactionTargets.Whole,
            ["transaction-field"] = TransactionTargets.OneField,
            ["chain-path"] = HttpTargets.ChainPath,
            ["header"] = HttpTargets.Header,
            ["origin"] = HttpTargets.Origin,
            ["admin-body"] = AdminTargets.Body,
            ["state-file"] = AdminTargets.StateFile,
            ["config"] = ConfigTargets.Config,
        };
}
