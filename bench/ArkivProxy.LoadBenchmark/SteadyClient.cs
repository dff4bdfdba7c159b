using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text;
using HdrHistogram;

namespace ArkivProxy.LoadBenchmark;

/// <summary>One connection that makes calls at a fixed rate, on a thread of its own, and times them.</summary>
internal sealed class SteadyClient(int port, int callsPerSecond) : IDisposable
{
    private const int MicrosPerSecond = 1_000_000;
    private const int TimeoutSeconds = 30;

    private readonly LongHistogram _micros = new(4L * TimeoutSeconds * MicrosPerSecond, 3);
    private readonly byte[] _buffer = new byte[4096];
    private TcpClient? _connection;

    public long Calls { get; private set; }

    public long Failed { get; private set; }

    public long MicrosAt(int percentile) => _micros.GetValueAtPercentile(percentile);

    public Task RunAsync(int seconds) => Task.Factory.StartNew(() => Run(seconds), TaskCreationOptions.LongRunning);

    public void Dispose() => Disconnect();

    private static byte[] NewRequest()
    {
        var body = RpcClient.Envelope("eth_call", RpcClient.FreshCall(), "latest");
        return Encoding.ASCII.GetBytes(
            $"POST / HTTP/1.1\r\nHost: bench\r\nContent-Type: application/json\r\nContent-Length: {body.Length}\r\n\r\n{body}"
        );
    }

    private void Run(int seconds)
    {
        var interval = MicrosPerSecond / callsPerSecond;
        var watch = Stopwatch.StartNew();
        while (watch.Elapsed.TotalSeconds < seconds)
        {
            var request = NewRequest();
            var dueMilliseconds = Calls * interval / 1000;
            Thread.Sleep((int)Math.Max(0, dueMilliseconds - watch.ElapsedMilliseconds));

            var sent = watch.Elapsed;
            Calls++;
            if (!TryCall(request))
            {
                Failed++;
                Disconnect();
            }

            // A slow call also delays those that were due meanwhile, which this counts.
            _micros.RecordValueWithExpectedInterval((long)(watch.Elapsed - sent).TotalMicroseconds, interval);
        }
    }

    private bool TryCall(byte[] request)
    {
        try
        {
            var stream = Connect();
            stream.Write(request);
            var length = 0;
            while (!_buffer.AsSpan(0, length).Contains((byte)'}'))
            {
                length += stream.ReadAtLeast(_buffer.AsSpan(length), 1);
            }

            return _buffer.AsSpan(0, length).IndexOf("\"result\""u8) >= 0;
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            return false;
        }
    }

    private NetworkStream Connect()
    {
        if (_connection is null)
        {
            _connection = new TcpClient { NoDelay = true, ReceiveTimeout = TimeoutSeconds * 1000 };
            _connection.Connect(IPAddress.Loopback, port);
        }

        return _connection.GetStream();
    }

    private void Disconnect()
    {
        _connection?.Dispose();
        _connection = null;
    }
}
