using System.Globalization;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>Has the interop filters check a transaction's messages. Under every strategy, a failsafe that is heard refuses it.</summary>
internal sealed class InteropValidator(InteropConfig config, ServiceClient http, ProcessServices services)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan FailsafeGrace = TimeSpan.FromMilliseconds(750);
    private static readonly Reply NoFilters = RpcErrors.Server("no RPC client configured");
    private static readonly Reply TooManyEntries = Reply.Error(-32022, "access list out of bounds", 413);

    private readonly TimeSpan[] _benchedUntil = new TimeSpan[config.Urls.Count];
    private int _turn = -1;

    public async Task<Reply?> CheckAsync(Transaction tx, TimeSpan timeLeft)
    {
        var problem = InteropMessages.Read(tx, out var entries);
        var refusal =
            TransactionJson.Marshalled(tx, withSender: false).Length > config.MaxRequestBytes ? RpcErrors.BodyTooLarge
            : config.Urls.Count == 0 ? NoFilters
            : problem is not null ? RpcErrors.InvalidParams($"failed to read data: {problem}")
            : entries.Count > config.MaxEntries ? TooManyEntries
            : null;
        if (refusal is not null)
        {
            return refusal;
        }

        var descriptor =
            $$"""{"chainID":"{{config.ChainId}}","timestamp":"{{Hex.Quantity(services.Clock.UtcNow.ToUnixTimeSeconds() + 30)}}","timeout":"0x1c20"}""";

        // A filter that hangs must leave time for the send, and for the next filter if they take turns.
        var share = config.Strategy == InteropStrategy.LoadBalancing && config.Urls.Count > 1 ? 0.4 : 0.9;
        var request = new Request(
            $$"""{"jsonrpc":"2.0","id":1,"method":"interop_checkAccessList","params":[["{{string.Join("\",\"", entries)}}"],"cross-unsafe",{{descriptor}}]}""",
            Clock.Min(Patience, timeLeft * share)
        );
        var verdict = await (
            config.Strategy switch
            {
                InteropStrategy.FirstFilter => AskAsync(0, request),
                InteropStrategy.Multicall => AnyAsync(request),
                InteropStrategy.LoadBalancing => InTurnAsync(request),
                _ => AgreementAsync(request),
            }
        );
        var result =
            verdict.IsValid ? "passed"
            : verdict.IsFailsafe ? "failsafe"
            : verdict.IsDefinitive ? "filtered"
            : "errored";
        services
            .Metrics.InteropValidations.WithLabels(
                result,
                verdict.IsValid ? "none"
                    : verdict.Code == RpcErrors.ServerErrorCode ? "internal"
                    : CodeOf(verdict),
                config.StrategyName
            )
            .Inc();
        return verdict.Refusal;
    }

    private static string CodeOf(InteropVerdict verdict) => verdict.IsValid ? "-" : Label.ErrorCode(verdict.Code).Text;

    private IEnumerable<Task<InteropVerdict>> AskAll(Request request) =>
        Enumerable.Range(0, config.Urls.Count).Select(index => AskAsync(index, request));

    private async Task<InteropVerdict> AskAsync(int index, Request request)
    {
        var (status, body, text) = await http.PostAsync(config.Urls[index], request.Json, request.Patience);
        var verdict = InteropVerdict.Read(status, body, text);

        // A URL may hold a key, so the label is the filter's place in the list.
        services
            .Metrics.InteropChecks.WithLabels(
                $"filter-{index + 1}",
                (verdict.IsValid ? 200 : verdict.Status).ToString(CultureInfo.InvariantCulture),
                CodeOf(verdict),
                config.StrategyName
            )
            .Inc();
        return verdict;
    }

    /// <summary>After the first yes the others get a moment more, so that it cannot outrun a failsafe.</summary>
    private async Task<InteropVerdict> AnyAsync(Request request)
    {
        var asked = AskAll(request).ToList();
        await foreach (var answer in Task.WhenEach(asked))
        {
            if (await answer is { IsValid: true } or { IsFailsafe: true })
            {
                await services.Clock.WaitAsync(Task.WhenAll(asked), FailsafeGrace);
                break;
            }
        }

        return (await Task.WhenAll(asked.Where(answer => answer.IsCompleted))).MinBy(verdict =>
            verdict.IsFailsafe ? 0
            : verdict.IsValid ? 1
            : verdict.IsDefinitive ? 2
            : 3
        );
    }

    private async Task<InteropVerdict> InTurnAsync(Request request)
    {
        var first = (uint)Interlocked.Increment(ref _turn);
        for (var step = 0; step < config.Urls.Count; step++)
        {
            var index = (int)((first + step) % config.Urls.Count);
            if (services.Clock.Now < _benchedUntil[index])
            {
                continue;
            }

            var verdict = await AskAsync(index, request);
            if (verdict.IsFailsafe || verdict.Status < 500)
            {
                return verdict;
            }

            _benchedUntil[index] = services.Clock.Now + config.BenchTime;
        }

        return InteropVerdict.Failure("no healthy interop filter backends found");
    }

    private async Task<InteropVerdict> AgreementAsync(Request request)
    {
        var (start, verdicts) = (services.Clock.Now, new List<InteropVerdict>());
        await foreach (var answer in Task.WhenEach(AskAll(request)))
        {
            var verdict = await answer;
            if (verdict.IsFailsafe)
            {
                return Decide("reject_failsafe", verdict);
            }

            verdicts.AddRange(verdict.IsDefinitive ? [verdict] : []);
            if (verdicts.Count >= config.MinResponses)
            {
                var valid = verdicts.Count(other => other.IsValid);
                return Decide(
                    valid == verdicts.Count ? "accept"
                        : valid == 0 ? "reject_agreed"
                        : "reject_disagreement",
                    verdicts.Find(other => !other.IsValid)
                );
            }
        }

        return Decide(
            "reject_quorum_not_reached",
            InteropVerdict.Failure(
                $"interop quorum not reached: {verdicts.Count} definitive responses, {config.MinResponses} required"
            )
        );

        InteropVerdict Decide(string outcome, InteropVerdict verdict)
        {
            services.Metrics.AgreementOutcomes.WithLabels(outcome).Inc();
            services.Metrics.AgreementDuration.WithLabels(outcome).Observe((services.Clock.Now - start).TotalSeconds);
            return verdict;
        }
    }

    private sealed record Request(string Json, TimeSpan Patience);
}
