namespace ArkivProxy.LoadBenchmark;

/// <summary>One kind of traffic with which to saturate a server.</summary>
/// <param name="Bodies">The requests to cycle through, given the chain's tip.</param>
/// <param name="Config">Lines of the proxy's config.</param>
internal sealed record Workload(string Name, Func<Block, IEnumerable<string>> Bodies, params string[] Config)
{
    public int CallsEach { get; init; } = 1;

    public int Connections { get; init; } = 64;

    /// <summary>Each as <c>Name: value</c>.</summary>
    public string[] Headers { get; init; } = [];

    /// <summary>The proxy gets the calls over WebSockets. nginx still gets them over HTTP.</summary>
    public bool UsesSockets { get; init; }

    public int Backends { get; init; } = 3;

    public TimeSpan NodeLatency { get; init; }

    public string Cores { get; init; } = "0";

    public bool UsesRedis { get; init; }

    public bool WithNginx { get; init; } = true;

    /// <summary>
    /// HAProxy is not set up to compress, and the nodes have descriptors for only two servers' pools of a large crowd.
    /// </summary>
    public bool WithHaproxy => WithNginx && Headers.Length == 0 && Connections < 500;
}
