using System.Text;
using System.Text.RegularExpressions;
using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Configuration;

/// <summary>What every key that the loader knows must have.</summary>
public sealed class KnownKeysTests
{
    /// <summary>Tables that the operator names or repeats. The loader looks for their keys only if one is there.</summary>
    private static readonly string[] NamedTables =
    [
        "[[method_mappings]]",
        "[rate_limit.method_overrides.m]",
        "[rate_limit.keys.k]",
        "[rate_limit.plans.p]",
    ];

    [Fact]
    public void Every_key_is_in_the_manual()
    {
        var manual = Repository.Read("docs/configuration.md");

        var missing = KnownKeys().Where(key => !Regex.IsMatch(manual, $@"[`\[.]{key}[`\].]"));

        Assert.Equal("", string.Join(' ', missing));
    }

    private static List<string> KnownKeys()
    {
        var report = new ConfigReport("f.toml", _ => null, checkOnly: true);
        var text = string.Join('\n', [ConfigSamples.ShortFile, .. NamedTables]);
        ConfigLoader.Load(Encoding.UTF8.GetBytes(text), report);
        Assert.True(report.KnownKeys.Count > 140, $"only {report.KnownKeys.Count} keys were found");
        return [.. report.KnownKeys.Order()];
    }
}
