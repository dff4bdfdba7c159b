using System.Text;
using System.Text.RegularExpressions;
using ArkivProxy.Configuration;
using Mono.Cecil;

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

        var missing = KnownKeys().Where(key => !Regex.IsMatch(manual, $@"[`\[.]{key}[`\].]")).ToList();

        Assert.True(missing.Count == 0, $"docs/configuration.md lacks: {string.Join(' ', missing)}");
    }

    [Fact]
    public void Every_key_is_set_in_some_test()
    {
        var texts = string.Join('\n', [.. StringsIn(typeof(Scenario)), .. StringsIn(typeof(ProxySetup))]);

        var missing = KnownKeys().Where(key => !IsSetIn(texts, key)).ToList();

        Assert.True(missing.Count == 0, $"no test sets: {string.Join(' ', missing)}");
    }

    [Theory]
    [InlineData("server.some_key = 1", true)]
    [InlineData("table = { some_key = 1 }", true)]
    [InlineData("[some_key]", true)]
    [InlineData("some_key.inner = 1", true)]
    [InlineData("server.max_some_key = 1", false)]
    [InlineData("some_key has no effect", false)]
    public void A_key_counts_as_set_only_where_TOML_would_set_it(string text, bool isSet) =>
        Assert.Equal(isSet, IsSetIn(text, "some_key"));

    /// <summary>Whether the key is given a value, or names a table. Keys of one name in several tables count as one.</summary>
    private static bool IsSetIn(string text, string key) => Regex.IsMatch(text, $@"(?<!\w){key}( = |\.|\])");

    /// <summary>
    /// The strings in a type's assembly: in its code, and in attributes such as <c>InlineData</c>. Unlike the sources,
    /// they hold no comments or names of variables that could pass for a key. This class's own are left out.
    /// </summary>
    private static List<string> StringsIn(Type anyType)
    {
        using var resolver = new DefaultAssemblyResolver();
        resolver.AddSearchDirectory(AppContext.BaseDirectory);
        using var module = ModuleDefinition.ReadModule(
            anyType.Assembly.Location,
            new ReaderParameters { AssemblyResolver = resolver }
        );
        var types = module.GetTypes().Where(type => type.Name != nameof(KnownKeysTests));
        var methods = types.SelectMany(type => type.Methods).Where(method => method.HasBody).ToList();
        var inCode = methods.SelectMany(method => method.Body.Instructions).Select(instruction => instruction.Operand);
        var inAttributes = methods
            .SelectMany(method => method.CustomAttributes)
            .Where(attribute => attribute.AttributeType.Name == nameof(InlineDataAttribute))
            .SelectMany(attribute => attribute.ConstructorArguments.SelectMany(ValuesOf));
        return [.. inCode.Concat(inAttributes).OfType<string>()];
    }

    private static IEnumerable<object?> ValuesOf(CustomAttributeArgument argument) =>
        argument.Value switch
        {
            CustomAttributeArgument[] items => items.SelectMany(ValuesOf),
            CustomAttributeArgument boxed => ValuesOf(boxed),
            var value => [value],
        };

    private static List<string> KnownKeys()
    {
        var report = new ConfigReport("f.toml", _ => null, checkOnly: true);
        var text = string.Join('\n', [ConfigSamples.ShortFile, .. NamedTables]);
        ConfigLoader.Load(Encoding.UTF8.GetBytes(text), report);
        Assert.True(report.KnownKeys.Count > 140, $"only {report.KnownKeys.Count} keys were found");
        return [.. report.KnownKeys.Order()];
    }
}
