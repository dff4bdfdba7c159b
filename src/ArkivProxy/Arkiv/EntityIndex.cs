using System.Text.Json.Nodes;
using ArkivProxy.Arkiv.Dialects;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>What is known of one backend's entity index.</summary>
internal sealed class EntityIndex
{
    private static readonly TimeSpan DetectionTtl = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan GuessTtl = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan MinDetectionSpacing = TimeSpan.FromMilliseconds(250);
    private static readonly Json KeysOnly = Json.From(
        new JsonObject { ["includeData"] = new JsonObject { ["key"] = true } }.ToJsonString()
    );

    private readonly Lock _lock = new();
    private Task _detecting = Task.CompletedTask;
    private volatile Detection? _detection;

    /// <summary>The backend's traits at the last detection that succeeded. A reconnect replaces them.</summary>
    private NodeTraits? _detectedFor;

    /// <summary>The traits at the last detection that failed, and the pause that failures in a row have earned.</summary>
    private NodeTraits? _failedFor;
    private TimeSpan _pauseAfterFailure;

    /// <summary>Null until it has been detected.</summary>
    public Dialect? Dialect => _detection?.Dialect;

    /// <summary>When the last detection began.</summary>
    public TimeSpan? DetectedAt { get; private set; }

    /// <summary>When a round of probes last took it in.</summary>
    public TimeSpan? ProbedAt { get; set; }

    public bool IsStalled { get; set; }

    /// <summary>The probe of a stalled index, which takes too long for a round to wait for it.</summary>
    public Task RecoveryProbe { get; set; } = Task.CompletedTask;

    /// <summary>The entity on which it was last proved to differ from the majority.</summary>
    public Hash32? DivergesOn { get; set; }

    public bool IsDiverged => DivergesOn is not null;

    /// <summary>The newest entity at the last probe.</summary>
    public RowMarker? Newest { get; set; }

    /// <summary>Why it gets no Arkiv reads; null if it does.</summary>
    public string? Reason =>
        this switch
        {
            { IsStalled: true } => "its entity index has stalled, so it gets no Arkiv reads",
            { IsDiverged: true } =>
                "its entity index has diverged from the majority's, so it gets no Arkiv reads while they can serve",
            _ => null,
        };

    /// <summary>
    /// Whether to leave the node alone unless a client needs its dialect. One that is not Arkiv's may refuse the questions
    /// in a way that tells nothing, and will do so every time.
    /// </summary>
    public bool IsPausedAfterFailure(Backend backend, TimeSpan now) =>
        _failedFor == backend.Traits && now - DetectedAt < _pauseAfterFailure;

    /// <summary>
    /// Detects the dialect if the node has reconnected or was last asked long ago, or if an answer has cast doubt on it.
    /// Gives the detection that is under way, if any.
    /// </summary>
    public Task DetectAsync(Member member, NodeClient client, Clock clock, bool isInDoubt = false)
    {
        lock (_lock)
        {
            var sinceLast = (clock.Now - DetectedAt) ?? TimeSpan.MaxValue;
            var ttl = _detection is { IsGuess: true } ? GuessTtl : DetectionTtl;
            var isDue = isInDoubt || _detectedFor != member.Backend.Traits || sinceLast >= ttl;
            if (isDue && _detecting.IsCompleted && sinceLast >= MinDetectionSpacing)
            {
                DetectedAt = clock.Now;
                _detecting = Task.Run(() => RunDetectionAsync(member, client));
            }

            return _detecting;
        }
    }

    /// <summary>The row number that a G3 node gives an entity. Null if it has no such entity, or does not say.</summary>
    public async Task<long?> RowOfAsync(Hash32 key, NodeRpc rpc)
    {
        var page = await FirstAsync(rpc, GethStoreDialect.QueryFor(key), atBlock: null);
        return RowMarker.Of(page.Success)?.Row;
    }

    /// <summary>Asks a G node for the key of the first entity that matches.</summary>
    public Task<Reply> FirstAsync(NodeRpc rpc, string query, long? atBlock)
    {
        var options = new QueryOptions(KeysOnly, atBlock, PageSize: 1, Cursor: null);
        return rpc.CallAsync("arkiv_query", query, options.Write(Dialect!.UsesHex));
    }

    private async Task RunDetectionAsync(Member member, NodeClient client)
    {
        var traits = member.Backend.Traits;
        var detection = await DialectDetector.DetectAsync(new NodeRpc(client, member, IndexProbes.ProbeTimeout));
        if (detection is null)
        {
            _pauseAfterFailure =
                _failedFor == traits ? Clock.Min(2 * _pauseAfterFailure, DetectionTtl) : MinDetectionSpacing;
            _failedFor = traits;
            _detectedFor = null;
            return;
        }

        _failedFor = null;
        _detection = detection;
        _detectedFor = traits;

        // What was found wrong with the index of another dialect no longer holds.
        if (!detection.Dialect.CanStall)
        {
            IsStalled = false;
        }

        if (detection.Dialect.Paging != Paging.Rows)
        {
            DivergesOn = null;
        }
    }
}
