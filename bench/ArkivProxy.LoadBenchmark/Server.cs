namespace ArkivProxy.LoadBenchmark;

/// <summary>A running server under test.</summary>
internal sealed record Server(string Name, Child Process, int Port) : IAsyncDisposable
{
    /// <summary>The ports of an arkiv-proxy. Null for nginx and HAProxy.</summary>
    public ProxySetup? Setup { get; init; }

    public string Url => $"http://127.0.0.1:{Port}";

    public ValueTask DisposeAsync() => Process.DisposeAsync();
}
