using System.Net;
using System.Net.Sockets;
using System.Text;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Harness;

/// <summary>
/// One greedy client of a proxy on loopback, from an address of its own. All at once it leaves uploads unfinished,
/// pipelines batches, sends huge ones, reads no answers, and polls many filters.
/// </summary>
/// <param name="path">Where it posts.</param>
public sealed class Flood(int port, string path = "/")
{
    private const int UploadBytes = 2 << 20;
    private const int Filters = 100;

    private static readonly IPEndPoint Source = new(IPAddress.Parse("127.0.0.2"), 0);
    private static readonly TimeSpan HoldTime = TimeSpan.FromSeconds(5);

    /// <summary>Connections that all wrote at one moment would hold up the nodes that share this process.</summary>
    private static readonly TimeSpan LaneSpacing = TimeSpan.FromMilliseconds(5);

    private long _bytesSent;
    private long _bytesReceived;

    /// <summary>Connections that hold half of a 2 MiB body.</summary>
    public int Uploads { get; init; } = 400;

    /// <summary>Connections that ask for large answers and never read them.</summary>
    public int SlowReaders { get; init; } = 100;

    /// <summary>The rest after each write or poll of the busy connections.</summary>
    public TimeSpan Pause { get; init; } = TimeSpan.FromMilliseconds(1);

    /// <summary>The last block of the log range that makes its answers large.</summary>
    public long LastBlock { get; init; } = 60;

    public long BytesSent => Interlocked.Read(ref _bytesSent);

    public long BytesReceived => Interlocked.Read(ref _bytesReceived);

    public async Task RunAsync(CancellationToken stop)
    {
        var largeAnswer = RpcClient.Envelope("eth_getLogs", new { fromBlock = "0x1", toBlock = Hex(LastBlock) });
        var halfAnUpload = Post(new string(' ', UploadBytes))[..(UploadBytes / 2)];
        var unread = Post(BatchOf(largeAnswer, 100));
        var smallBatch = Post(BatchOf(RpcClient.Envelope("eth_blockNumber"), 100));
        byte[] pipeline = [.. Enumerable.Repeat(smallBatch, 50).SelectMany(request => request)];
        var hugeBatch = Post(BatchOf(largeAnswer, 1000));

        await Task.WhenAll([
            .. Lanes(Uploads, () => SendAndHoldAsync(halfAnUpload, stop), stop),
            .. Lanes(SlowReaders, () => SendAndHoldAsync(unread, stop), stop),
            .. Lanes(2, () => SendWhileReadingAsync(pipeline, stop), stop),
            .. Lanes(2, () => SendWhileReadingAsync(hugeBatch, stop), stop),
            .. Lanes(1, () => PollFiltersAsync(stop), stop),
        ]);
    }

    private static string BatchOf(string call, int count) => RpcClient.Batch(Enumerable.Repeat(call, count));

    private static IEnumerable<Task> Lanes(int count, Func<Task> connection, CancellationToken stop) =>
        Enumerable.Range(1, count).Select(lane => RepeatAsync(connection, lane * LaneSpacing, stop));

    private static async Task RepeatAsync(Func<Task> connection, TimeSpan startDelay, CancellationToken stop)
    {
        await Task.Delay(startDelay, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        while (!stop.IsCancellationRequested)
        {
            try
            {
                await connection();
            }
            catch (Exception error)
                when (error is IOException or SocketException or HttpRequestException or OperationCanceledException)
            {
                // The proxy may cut this client off, which then comes back.
                await Task.Delay(TimeSpan.FromSeconds(1), stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        }
    }

    private byte[] Post(string body) =>
        Encoding.ASCII.GetBytes(
            $"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: {body.Length}\r\n\r\n{body}"
        );

    private async ValueTask<Stream> ConnectAsync(CancellationToken stop)
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.Bind(Source);
            await socket.ConnectAsync(IPAddress.Loopback, port, stop);
            return new NetworkStream(socket, ownsSocket: true);
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    private async Task SendAndHoldAsync(byte[] bytes, CancellationToken stop)
    {
        await using var stream = await ConnectAsync(stop);
        await stream.WriteAsync(bytes, stop);
        Interlocked.Add(ref _bytesSent, bytes.Length);
        await Task.Delay(HoldTime, stop);
    }

    private async Task SendWhileReadingAsync(byte[] requests, CancellationToken stop)
    {
        await using var stream = await ConnectAsync(stop);
        await await Task.WhenAny(SendAsync(), DiscardAsync());

        async Task SendAsync()
        {
            while (true)
            {
                await stream.WriteAsync(requests, stop);
                Interlocked.Add(ref _bytesSent, requests.Length);
                await Task.Delay(Pause, stop);
            }
        }

        async Task DiscardAsync()
        {
            var buffer = new byte[256 << 10];
            while (true)
            {
                var length = await stream.ReadAtLeastAsync(buffer, 1, throwOnEndOfStream: true, stop);
                Interlocked.Add(ref _bytesReceived, length);

                // The nodes and the other clients may share this thread.
                await Task.Yield();
            }
        }
    }

    /// <summary>Makes as many filters as it may, lets their events pile up, and takes them all in one batch.</summary>
    private async Task PollFiltersAsync(CancellationToken stop)
    {
        using var http = new HttpClient(
            new SocketsHttpHandler { UseProxy = false, ConnectCallback = (_, cancel) => ConnectAsync(cancel) }
        );
        var created = await PostAsync(BatchOf(RpcClient.Envelope("eth_newFilter", new { }), Filters));
        var answers = created.StartsWith('[') ? JsonNode.Parse(created)!.AsArray() : [];
        var ids = answers.Select(answer => (string?)answer!["result"]).OfType<string>().ToList();
        await Task.Delay(Pause + TimeSpan.FromSeconds(1), stop);
        await PostAsync(RpcClient.Batch(ids.Select(id => RpcClient.Envelope("eth_getFilterChanges", id))));
        await PostAsync(RpcClient.Batch(ids.Select(id => RpcClient.Envelope("eth_uninstallFilter", id))));

        async Task<string> PostAsync(string body)
        {
            using var response = await http.PostAsync($"http://127.0.0.1:{port}{path}", new StringContent(body), stop);
            var text = await response.Content.ReadAsStringAsync(stop);
            Interlocked.Add(ref _bytesSent, body.Length);
            Interlocked.Add(ref _bytesReceived, text.Length);
            return text;
        }
    }
}
