namespace ArkivProxy.Hosting.Status;

/// <summary>Adds up the traffic of one chain or of several.</summary>
internal static class TrafficReport
{
    private const int TopMethodCount = 8;

    public static TrafficStatus Of(IReadOnlyList<ChainReport> chains)
    {
        var hits = chains.Sum(chain => chain.Increase(sample => sample.CacheHits));
        var lookUps = hits + chains.Sum(chain => chain.Increase(sample => sample.CacheMisses));
        return new TrafficStatus
        {
            CallsPerSecond = chains.Sum(chain => chain.PerSecond(sample => sample.Calls)),
            ErrorsPerSecond = chains.Sum(chain => chain.PerSecond(sample => sample.Errors)),
            CacheHitShare = lookUps == 0 ? null : (double)hits / lookUps,
            Sockets = chains.Sum(chain => chain.OpenSockets),
            Subscriptions = chains.Sum(chain => chain.Chain.State.Subscriptions.Total),
            Filters = chains.Sum(chain => chain.Chain.State.Filters.Count),
            TopMethods = TopMethods(chains),
            History = History(chains),
        };
    }

    private static IEnumerable<MethodStatus> TopMethods(IReadOnlyList<ChainReport> chains)
    {
        var rates = new Dictionary<string, double>();
        foreach (var chain in chains)
        {
            foreach (var method in chain.Now.CallsByMethod.Keys)
            {
                var rate = chain.PerSecond(sample => sample.CallsByMethod.GetValueOrDefault(method));
                rates[method.Text] = rates.GetValueOrDefault(method.Text) + rate;
            }
        }

        return rates
            .Select(rate => new MethodStatus(rate.Key, rate.Value))
            .Where(method => method.CallsPerSecond > 0)
            .OrderByDescending(method => method.CallsPerSecond)
            .Take(TopMethodCount);
    }

    /// <summary>A chain that was added later has a shorter history, so the histories are lined up at their ends.</summary>
    private static IEnumerable<double> History(IReadOnlyList<ChainReport> chains)
    {
        var histories = chains.Select(chain => chain.CallHistory).ToList();
        for (var age = histories.Max(history => history.Count); age > 0; age--)
        {
            var calls = histories.Where(history => history.Count >= age).Sum(history => history[^age]);
            yield return Math.Round(calls / StatusReport.SamplePeriod.TotalSeconds, 1);
        }
    }
}
