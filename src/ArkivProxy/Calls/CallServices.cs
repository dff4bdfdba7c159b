using ArkivProxy.Configuration;
using ArkivProxy.Fleet;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>What it takes to put a call to one chain's nodes, under one config. It names lower layers only.</summary>
internal sealed class CallServices(ProcessServices process)
{
    public Clock Clock { get; } = process.Clock;

    public ProxyMetrics Metrics { get; } = process.Metrics;

    public Tracing? Tracing { get; } = process.Tracing;

    public BufferBudget Buffers { get; } = process.Buffers;

    public required ServerConfig Server { get; init; }

    public required Router Router { get; init; }

    public required IPlanner Planner { get; init; }

    public required SharedReads Reads { get; init; }

    public required NodeClient Nodes { get; init; }

    public required RecentBlocks RecentBlocks { get; init; }
}
