namespace ArkivProxy.Fleet;

/// <summary>More than half.</summary>
internal static class Majority
{
    public static bool Is(int count, int of) => 2 * count > of;

    /// <summary>The highest value that a majority of the values reach. The list is sorted in place.</summary>
    public static T Reaches<T>(List<T> values)
    {
        values.Sort();
        return values[(values.Count - 1) / 2];
    }
}
