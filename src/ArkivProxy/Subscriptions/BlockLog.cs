using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>One log of a block, read once for all who match against it.</summary>
/// <param name="Address">Padded with zeros.</param>
internal sealed record BlockLog(Hash32 Address, Hash32[] Topics, Json Text)
{
    private byte[]? _removed;

    /// <summary>The same log, taken back.</summary>
    public Json Removed => new(_removed ??= WithRemoved());

    public static BlockLog Read(Json log) =>
        new(
            LogMatcher.AddressOf(log["address"u8]) ?? default,
            [.. log["topics"u8].Items.ToList().Select(topic => topic.Hash ?? default)],
            log
        );

    private byte[] WithRemoved()
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('{');
        foreach (var member in Text.Members)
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
}
