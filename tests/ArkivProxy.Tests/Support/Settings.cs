namespace ArkivProxy.Tests.Support;

/// <summary>Lines of config that many tests share.</summary>
internal static class Settings
{
    /// <summary>For tests that hold calls up at a node, or move large ones: no attempt times out meanwhile.</summary>
    public const string PatientBackends = "backend.response_timeout_seconds = 30";

    /// <summary>Every call tries node <c>a</c> first.</summary>
    public static readonly string[] PreferA = ["backend_groups.main.weighted_routing = true", "backends.a.weight = 1"];
}
