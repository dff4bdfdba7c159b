using System.Collections.Frozen;

namespace ArkivProxy.Clients;

/// <summary>Finds a number by a name. An entry that ends in <c>*</c> is a prefix, and the longest match wins.</summary>
internal sealed class NamePatterns
{
    private readonly FrozenDictionary<string, int> _exact;
    private readonly KeyValuePair<string, int>[] _prefixes;

    public NamePatterns(IReadOnlyDictionary<string, int> entries)
    {
        _exact = entries.Where(entry => !entry.Key.EndsWith('*')).ToFrozenDictionary();
        _prefixes =
        [
            .. entries
                .Where(entry => entry.Key.EndsWith('*'))
                .Select(entry => KeyValuePair.Create(entry.Key[..^1], entry.Value))
                .OrderByDescending(entry => entry.Key.Length),
        ];
    }

    /// <summary>For a list that is only asked whether it has a name. Null if there is no list.</summary>
    public static NamePatterns? Of(IReadOnlyList<string>? patterns) =>
        patterns is null or [] ? null : new NamePatterns(patterns.Distinct().ToDictionary(pattern => pattern, _ => 0));

    public bool Contains(string name) => Find(name) is not null;

    public int? Find(string name)
    {
        if (_exact.TryGetValue(name, out var exact))
        {
            return exact;
        }

        foreach (var (prefix, number) in _prefixes)
        {
            if (name.StartsWith(prefix, StringComparison.Ordinal))
            {
                return number;
            }
        }

        return null;
    }
}
