namespace ArkivProxy.Tests.Support;

/// <summary>The trait of tests that need something which not every run has. The scripts select tests by it.</summary>
internal static class Needs
{
    public const string Name = "Needs";

    /// <summary>Chromium.</summary>
    public const string Browser = "Browser";

    /// <summary>A build of the last release.</summary>
    public const string Release = "Release";
}
