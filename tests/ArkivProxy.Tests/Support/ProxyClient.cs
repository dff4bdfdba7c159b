using System.Globalization;

namespace ArkivProxy.Tests.Support;

/// <summary>Sees a proxy from outside, wherever it runs: makes calls, and reads its status and its metrics.</summary>
internal abstract class ProxyClient(ProxySetup setup) : RpcClient(setup.Url)
{
    /// <summary>The words with which the proxy logs an exception that it did not expect.</summary>
    protected const string UnexpectedFailure = "unexpected failure";

    public ProxySetup Setup => setup;

    /// <summary>A client of the metrics port.</summary>
    public RpcClient Admin { get; } = new(setup.AdminUrl);

    public Task ReadyAsync() => Wait.UntilAsync(async () => (await GetAsync("/readyz")).Status == 200);

    /// <summary>A group's part of the status.</summary>
    public async Task<JsonNode> GroupAsync(int index = 0)
    {
        var status = await Admin.GetAsync("/status.json");
        return status.Json["groups"]![index]!;
    }

    /// <summary>A backend's part of the first group's status.</summary>
    public async Task<JsonNode> BackendAsync(string name)
    {
        var backends = await BackendsAsync();
        return backends.Single(backend => (string?)backend!["name"] == name)!;
    }

    /// <summary>Waits until exactly these backends, named by one letter each, are in the pool.</summary>
    public Task PoolIsAsync(string names) => Wait.ForAsync(async () => Assert.Equal(names, await PoolAsync()));

    /// <summary>Waits until the status shows each of these nodes at its present head.</summary>
    public Task SeesAsync(params IEnumerable<Node> nodes) => Task.WhenAll(nodes.Select(SeesHeadOfAsync));

    /// <summary>Waits until the status gives these words as part of the reason why a backend is out.</summary>
    public Task GivesReasonAsync(string backend, string words) =>
        Wait.ForAsync(async () =>
        {
            var status = await BackendAsync(backend);
            Assert.Contains(words, (string?)status["reason"]);
        });

    /// <summary>The sum of a metric's series whose labels contain all of these texts.</summary>
    public async Task<double> MetricAsync(string name, params string[] labels)
    {
        var page = await Admin.GetAsync("/metrics");
        var series = page.Text.Split('\n').Where(line => line.Split('{', ' ')[0] == name && labels.All(line.Contains));
        return series.Sum(line => double.Parse(line.Split(' ')[^1], CultureInfo.InvariantCulture));
    }

    private async Task<JsonArray> BackendsAsync()
    {
        var group = await GroupAsync();
        return group["backends"]!.AsArray();
    }

    private async Task<string> PoolAsync()
    {
        var backends = await BackendsAsync();
        var serving = backends.Where(backend => (bool)backend!["serving"]!);
        return string.Concat(serving.Select(backend => (string?)backend!["name"]));
    }

    private Task SeesHeadOfAsync(Node node) =>
        Wait.ForAsync(async () =>
        {
            var status = await BackendAsync(node.Name);
            Assert.Equal(node.Head.Number, (long?)status["block"]);
        });
}
