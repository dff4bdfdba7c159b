using System.Diagnostics;
using System.Net.WebSockets;
using System.Text;
using HdrHistogram;

namespace ArkivProxy.LoadBenchmark;

/// <summary>What wrk does, over WebSockets: each socket keeps one call in flight.</summary>
internal sealed class SocketLoad(IEnumerable<string> bodies)
{
    /// <summary>The header of a server's frame of under 126 bytes.</summary>
    private const int FrameHeaderBytes = 2;

    private readonly byte[][] _messages = [.. bodies.Select(Encoding.ASCII.GetBytes)];
    private readonly LongConcurrentHistogram _micros = new(1, 60_000_000, 3);
    private long _sent;
    private long _failed;
    private long _bytes;

    public async Task<LoadReport> RunAsync(string url, int connections, int seconds)
    {
        var length = TimeSpan.FromSeconds(seconds);
        var watch = Stopwatch.StartNew();
        await Task.WhenAll(Enumerable.Range(0, connections).Select(_ => CallAsync(url, () => watch.Elapsed < length)));
        return new LoadReport(_sent, watch.Elapsed, _failed, _bytes, Percentile(50), Percentile(99));
    }

    private TimeSpan Percentile(int percent) => TimeSpan.FromMicroseconds(_micros.GetValueAtPercentile(percent));

    private async Task CallAsync(string url, Func<bool> goesOn)
    {
        using var socket = new ClientWebSocket();
        await socket.ConnectAsync(new Uri(url), CancellationToken.None);
        var buffer = new byte[4096];
        while (goesOn())
        {
            var message = _messages[Interlocked.Increment(ref _sent) % _messages.Length];
            var start = Stopwatch.GetTimestamp();
            var answer = await socket.ExchangeAsync(message, buffer);
            _micros.RecordValue((long)Stopwatch.GetElapsedTime(start).TotalMicroseconds);
            Interlocked.Add(ref _bytes, FrameHeaderBytes + answer.Length);
            if (answer.Span.IndexOf("\"result\""u8) < 0)
            {
                Interlocked.Increment(ref _failed);
            }
        }
    }
}
