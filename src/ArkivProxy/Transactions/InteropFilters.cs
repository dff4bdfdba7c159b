using System.Globalization;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Transactions;

/// <summary>
/// Asks the interop filters, and makes one verdict of theirs by the configured strategy. Under every strategy, a filter
/// that is heard to be in failsafe refuses the transaction.
/// </summary>
internal sealed class InteropFilters(InteropConfig config, ServiceClient http, ProcessServices services)
{
    private static readonly TimeSpan FailsafeGrace = TimeSpan.FromMilliseconds(750);

    /// <summary>For each filter: until when it is skipped, after it failed.</summary>
    private readonly TimeSpan[] _skippedUntil = new TimeSpan[config.Urls.Count];
    private int _turn = -1;

    /// <param name="timeout">For each filter that is asked.</param>
    public Task<InteropVerdict> AskAsync(byte[] body, TimeSpan timeout)
    {
        var request = new Request(body, timeout);
        return config.Strategy switch
        {
            InteropStrategy.FirstFilter => AskOneAsync(0, request),
            InteropStrategy.Multicall => AskForAnyAsync(request),
            InteropStrategy.LoadBalancing => AskInTurnAsync(request),
            _ => AskForAgreementAsync(request),
        };
    }

    /// <summary>Of several verdicts, the one with the lowest value stands.</summary>
    private static int Precedence(InteropVerdict verdict) =>
        verdict switch
        {
            { IsFailsafe: true } => 0,
            { IsValid: true } => 1,
            { IsDefinitive: true } => 2,
            _ => 3,
        };

    private static Agreement Tally(List<InteropVerdict> verdicts)
    {
        var rejections = verdicts.FindAll(verdict => !verdict.IsValid);
        if (rejections.Count == 0)
        {
            return new Agreement("accept", verdicts[0]);
        }

        var outcome = rejections.Count == verdicts.Count ? "reject_agreed" : "reject_disagreement";
        return new Agreement(outcome, rejections[0]);
    }

    private List<Task<InteropVerdict>> AskAll(Request request) =>
        [.. Enumerable.Range(0, config.Urls.Count).Select(index => AskOneAsync(index, request))];

    private async Task<InteropVerdict> AskOneAsync(int index, Request request)
    {
        var verdict = InteropVerdict.Read(await http.PostAsync(config.Urls[index], request.Body, request.Timeout));

        // A URL may hold a key, so the label is the filter's place in the list.
        var filter = $"filter-{index + 1}";
        var status = verdict.IsValid ? "200" : verdict.Status.ToString(CultureInfo.InvariantCulture);
        var code = verdict.IsValid ? "-" : Label.ErrorCode(verdict.Code).Text;
        services.Metrics.InteropChecks.WithLabels(filter, status, code, config.StrategyName).Inc();
        return verdict;
    }

    /// <summary>After the first yes the others get a moment more, so that it cannot outrun a failsafe.</summary>
    private async Task<InteropVerdict> AskForAnyAsync(Request request)
    {
        var asked = AskAll(request);
        await foreach (var answer in Task.WhenEach(asked))
        {
            var verdict = await answer;
            if (verdict.IsValid || verdict.IsFailsafe)
            {
                await services.Clock.WaitAsync(Task.WhenAll(asked), FailsafeGrace);
                break;
            }
        }

        var heard = await Task.WhenAll(asked.Where(answer => answer.IsCompleted));
        return heard.MinBy(Precedence);
    }

    private async Task<InteropVerdict> AskInTurnAsync(Request request)
    {
        var first = (uint)Interlocked.Increment(ref _turn);
        for (var step = 0; step < config.Urls.Count; step++)
        {
            var index = (int)((first + step) % config.Urls.Count);
            if (services.Clock.Now < _skippedUntil[index])
            {
                continue;
            }

            var verdict = await AskOneAsync(index, request);
            if (verdict.IsFailsafe || verdict.Status < 500)
            {
                return verdict;
            }

            _skippedUntil[index] = services.Clock.Now + config.BenchTime;
        }

        return InteropVerdict.Failure("no healthy interop filter backends found");
    }

    private async Task<InteropVerdict> AskForAgreementAsync(Request request)
    {
        var start = services.Clock.Now;
        var agreement = await AwaitQuorumAsync(request);
        var duration = services.Clock.Now - start;
        services.Metrics.AgreementOutcomes.WithLabels(agreement.Outcome).Inc();
        services.Metrics.AgreementDuration.WithLabels(agreement.Outcome).Observe(duration.TotalSeconds);
        return agreement.Verdict;
    }

    private async Task<Agreement> AwaitQuorumAsync(Request request)
    {
        var verdicts = new List<InteropVerdict>();
        await foreach (var answer in Task.WhenEach(AskAll(request)))
        {
            var verdict = await answer;
            if (verdict.IsFailsafe)
            {
                return new Agreement("reject_failsafe", verdict);
            }

            if (!verdict.IsDefinitive)
            {
                continue;
            }

            verdicts.Add(verdict);
            if (verdicts.Count >= config.MinResponses)
            {
                return Tally(verdicts);
            }
        }

        var message =
            $"interop quorum not reached: {verdicts.Count} definitive responses, {config.MinResponses} required";
        return new Agreement("reject_quorum_not_reached", InteropVerdict.Failure(message));
    }

    private sealed record Request(byte[] Body, TimeSpan Timeout);

    /// <param name="Outcome">Its label in the metrics.</param>
    private sealed record Agreement(string Outcome, InteropVerdict Verdict);
}
