namespace ArkivProxy.Tests.Support;

internal static class Repository
{
    public static readonly string Root = FindRoot(AppContext.BaseDirectory);

    /// <summary>The command that runs the proxy as a process of its own.</summary>
    public static readonly string[] Proxy = ["dotnet", Path.Combine(AppContext.BaseDirectory, "arkiv-proxy.dll")];

    public static string Read(string path) => File.ReadAllText(Path.Combine(Root, path));

    private static string FindRoot(string folder) =>
        File.Exists(Path.Combine(folder, "ArkivProxy.sln"))
            ? folder
            : FindRoot(Directory.GetParent(folder.TrimEnd('/'))!.FullName);
}
