namespace ArkivProxy.Tests.Support;

/// <summary>Lines of config that many tests share.</summary>
internal static class Settings
{
    /// <summary>For tests that hold calls up at a node, or move large ones: no attempt times out meanwhile.</summary>
    public const string PatientBackends = "backend.response_timeout_seconds = 30";

    /// <summary>Every call tries node <c>a</c> first.</summary>
    public static readonly string[] PreferA = ["backend_groups.main.weighted_routing = true", "backends.a.weight = 1"];

    /// <summary>Calls go to the group <c>main</c>, of node a, and then to <c>backup</c>, of node b and without consensus.</summary>
    public static readonly string[] MainThenBackup =
    [
        "backend_groups.main.backends = ['a']",
        "backend_groups.backup.backends = ['b']",
        "backend_groups.backup.consensus_poller_interval = '100ms'",
        "rpc_method_mappings.'eth_*'",
        "method_mappings = [{ method = 'eth_*', backend_groups = ['main', 'backup'] }]",
    ];
}
