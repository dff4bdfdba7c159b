namespace ArkivProxy.Configuration;

/// <summary>Units of bytes, for defaults.</summary>
internal static class Sizes
{
    public const int KiB = 1024;
    public const int MiB = 1024 * KiB;
    public const int GiB = 1024 * MiB;
}
