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
            ["cursor"] = StoredTargets.CursorAndValues,
            ["shared-head"] = StoredTargets.SharedHead,
            ["transaction"] = TransactionTargets.Whole,
            ["transaction-field"] = TransactionTargets.OneField,
            ["origin"] = HttpTargets.Origin,
            ["config"] = ConfigTargets.Config,
        };
}
