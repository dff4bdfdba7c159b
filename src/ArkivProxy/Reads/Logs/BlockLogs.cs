using System.Runtime.CompilerServices;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// All the logs of one block, each as its node wrote it, with an index to match them by. The index has a few bytes for
/// each log, so a scan reads the full keys only of the few logs that it cannot rule out. Immutable.
/// </summary>
internal sealed class BlockLogs
{
    public static readonly BlockLogs None = new([], [], []);

    /// <summary>The header of a log's array, and the reference to it.</summary>
    private const int TextOverhead = 32;

    /// <summary>An array for each log, so that an event that waits in a queue keeps no more than itself in memory.</summary>
    private readonly byte[][] _texts;
    private readonly IndexEntry[] _index;
    private readonly Hash32[] _keys;

    private BlockLogs(byte[][] texts, IndexEntry[] index, Hash32[] keys)
    {
        _texts = texts;
        _index = index;
        _keys = keys;
        var bytesForEach = TextOverhead + Unsafe.SizeOf<IndexEntry>();
        Bytes = texts.Sum(text => (long)text.Length + bytesForEach) + (long)keys.Length * Hash32.Size;
    }

    public int Count => _texts.Length;

    /// <summary>The memory that it takes.</summary>
    public long Bytes { get; }

    /// <summary>Copies logs out of an answer. Null if one is not a log of this block.</summary>
    public static BlockLogs? Read(List<Json> logs, Hash32 blockHash)
    {
        var index = new IndexEntry[logs.Count];
        var keys = new List<Hash32>();
        for (var i = 0; i < logs.Count; i++)
        {
            if (logs[i]["blockHash"u8].Hash != blockHash || !TryIndex(logs[i], keys, out index[i]))
            {
                return null;
            }
        }

        return new BlockLogs([.. logs.Select(log => log.Span.ToArray())], index, [.. keys]);
    }

    /// <summary>Whether these logs set every bit of a header's bloom. If not, some are missing.</summary>
    public bool MakeUp(LogsBloom bloom)
    {
        var own = new LogsBloom();
        var addresses = new HashSet<Hash32>();
        var topics = new HashSet<Hash32>();
        foreach (var entry in _index)
        {
            for (var position = 0; position <= entry.TopicCount; position++)
            {
                var key = _keys[entry.FirstKey + position];
                var seen = position == LogKeys.AddressPosition ? addresses : topics;
                if (seen.Add(key))
                {
                    own.Add(LogKeys.BloomBitsOf(key, position));
                }
            }
        }

        return own.HasEveryBitOf(bloom);
    }

    /// <summary>Adds the logs that fit the criteria to a list, in order.</summary>
    /// <param name="minTopics">How many topics a log must have; see <see cref="TopicRule"/>.</param>
    public void Match(LogCriteria criteria, int minTopics, List<Json> matches)
    {
        var sets = criteria.Sets;
        for (var i = 0; i < _index.Length; i++)
        {
            if (_index[i].TopicCount >= minTopics && HasKeys(_index[i], sets))
            {
                matches.Add(new Json(_texts[i]));
            }
        }
    }

    /// <summary>A log that has the keys that the criteria name, but fewer topics than they list. Absent if there is none.</summary>
    public Json FindWithTooFewTopics(LogCriteria criteria)
    {
        var minTopics = criteria.TopicCountWithoutLastWildcards;
        for (var i = 0; i < _index.Length; i++)
        {
            var count = _index[i].TopicCount;
            if (count >= minTopics && count < criteria.TopicCount && HasKeys(_index[i], criteria.Sets))
            {
                return new Json(_texts[i]);
            }
        }

        return default;
    }

    /// <summary>The same logs, taken back after a reorg.</summary>
    public BlockLogs AsRemoved() =>
        new BlockLogs(Array.ConvertAll(_texts, text => MarkRemoved(new Json(text))), _index, _keys);

    /// <summary>A copy of one log, taken back after a reorg.</summary>
    public static Json AsRemoved(Json log) => new Json(MarkRemoved(log));

    private static bool TryIndex(Json log, List<Hash32> keys, out IndexEntry entry)
    {
        var texts = log["topics"u8].Items.ToList();
        entry = new IndexEntry { FirstKey = keys.Count, TopicCount = (byte)texts.Count };
        if (texts.Count > LogKeys.MaxTopics)
        {
            return false;
        }

        texts.Insert(LogKeys.AddressPosition, log["address"u8]);
        for (var position = 0; position < texts.Count; position++)
        {
            if (LogKeys.Read(texts[position], position) is not { } key)
            {
                return false;
            }

            keys.Add(key);
            entry.Fingerprints[position] = LogKeys.FingerprintOf(key);
        }

        return true;
    }

    private static byte[] MarkRemoved(Json log)
    {
        var json = new JsonBuilder(stackalloc byte[2 * JsonBuilder.ScratchSize]);
        json.Raw('{');
        foreach (var member in log.Members)
        {
            if (!member.Is("removed"u8))
            {
                json.Member(member);
            }
        }

        json.Name("\"removed\""u8);
        json.Raw("true}"u8);
        return json.ToArray();
    }

    /// <summary>The log must have as many topics as the last set's position.</summary>
    private bool HasKeys(in IndexEntry entry, KeySet[] sets)
    {
        foreach (var set in sets)
        {
            if (!set.MayContain(entry.Fingerprints[set.Position]))
            {
                return false;
            }
        }

        foreach (var set in sets)
        {
            if (!set.Contains(_keys[entry.FirstKey + set.Position]))
            {
                return false;
            }
        }

        return true;
    }

    private struct IndexEntry
    {
        /// <summary>Where the log's keys begin among those of the block.</summary>
        public int FirstKey;

        public byte TopicCount;
        public KeyFingerprints Fingerprints;
    }

    [InlineArray(1 + LogKeys.MaxTopics)]
    private struct KeyFingerprints
    {
        private byte _first;
    }
}
