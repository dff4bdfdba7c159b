namespace ArkivProxy.Hosting.Status;

/// <summary>What the classes of gauges share.</summary>
internal static class Gauges
{
    /// <summary>1 or 0, or no series where the answer is not known.</summary>
    public static double? Flag(bool? value) =>
        value switch
        {
            true => 1,
            false => 0,
            null => null,
        };
}
