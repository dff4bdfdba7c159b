using ArkivProxy.Ethereum;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Fuzz;

/// <summary>Log filters, blocks' logs and blooms, and the matching of one against another.</summary>
internal static class LogTargets
{
    private const string OtherTopic = "0x00000000000000000000000000000000000000000000000000000000000000aB";

    private const string Logs =
        $$"""[{"address":"{{SampleAddress}}","topics":["{{SampleHash}}","{{OtherTopic}}"],"blockHash":"{{SampleHash}}","removed":false},{"address":"{{SampleAddress}}","topics":[],"blockHash":"{{SampleHash}}"}]""";

    private static readonly Hash32 BlockHash = Json.From($"\"{SampleHash}\"").Hash!.Value;

    /// <summary>An object with a <c>filter</c>, a block's <c>logs</c>, and the <c>logsBloom</c> that its header claims.</summary>
    public static Target FilterAndLogs { get; } =
        new(
            Check,
            Texts(
                $$"""{"filter":{"address":"{{SampleAddress}}","topics":[null,["{{OtherTopic}}","{{SampleHash}}"]]},"logs":{{Logs}}}""",
                $$"""{"filter":{"Address":["{{SampleAddress}}"],"topics":["{{SampleHash}}",[null],[]],"fromBlock":"0x1"},"logs":{{Logs}}}""",
                $$"""{"filter":{},"logs":{{Logs}},"logsBloom":"0x{{new string('0', 511)}}1"}"""
            )
        );

    private static void Check(byte[] input)
    {
        var sample = Json.Parse(input);
        var texts = sample["logs"u8].Items.ToList();
        if (BlockLogs.Read(texts, BlockHash) is not { } logs)
        {
            return;
        }

        var bloom = BloomOf(texts);
        Require(logs.MakeUp(bloom), "logs make up their own bloom");
        if (LogsBloom.Of(sample) is { } claimed)
        {
            Require(
                logs.MakeUp(claimed) == bloom.HasEveryBitOf(claimed),
                "logs make up exactly the bits that they set"
            );
        }

        var filter = sample["filter"u8];
        if (LogCriteria.ReadForStream(filter, 0, out var criteria) is not null)
        {
            return;
        }

        var matches = new List<Json>();
        logs.Match(criteria, criteria.TopicCount, matches);
        Require(matches.Count == texts.Count(log => Fits(log, filter)), "the index matches what a plain scan does");
        Require(matches.Count == 0 || criteria.MayMatch(bloom), "a bloom rules out no log that matches");

        matches.Clear();
        logs.AsRemoved().Match(criteria, criteria.TopicCount, matches);
        Require(matches.TrueForAll(log => IsJson(log.Bytes) && log["removed"u8].IsTrue), "a removed log says so");
    }

    private static LogsBloom BloomOf(List<Json> logs)
    {
        var bloom = new LogsBloom();
        foreach (var key in logs.SelectMany(log => log["topics"u8].Items.ToList().Append(log["address"u8])))
        {
            bloom.Add(LogsBloom.BitsOf(Convert.FromHexString(key.Text.AsSpan(2))));
        }

        return bloom;
    }

    /// <summary>go-ethereum's rule, on the texts themselves.</summary>
    private static bool Fits(Json log, Json filter)
    {
        var wanted = filter.Argument("topics"u8).Items.ToList();
        var topics = log["topics"u8].Items.ToList();
        return wanted.Count <= topics.Count
            && Allows(filter.Argument("address"u8), log["address"u8])
            && wanted.Zip(topics, Allows).All(isAllowed => isAllowed);
    }

    private static bool Allows(Json wanted, Json key)
    {
        if (wanted.IsArray)
        {
            var choices = wanted.Items.ToList();
            return choices.Count == 0 || choices.Exists(choice => Allows(choice, key));
        }

        return wanted.IsNullOrAbsent || string.Equals(wanted.Text, key.Text, StringComparison.OrdinalIgnoreCase);
    }
}
