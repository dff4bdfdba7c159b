namespace ArkivProxy.Tests.Support;

/// <summary>Headless Chromium. A test that uses it has <c>[Trait(Needs.Name, Needs.Browser)]</c>.</summary>
internal static class Browser
{
    /// <summary>Loads a page, lets its scripts run, and gives the document that they leave.</summary>
    public static async Task<string> RenderAsync(string url)
    {
        using var profile = new Scratch();
        List<string> command =
        [
            "chromium",
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            $"--user-data-dir={profile.Folder}",
            "--virtual-time-budget=900",
            "--dump-dom",
        ];

        // Chromium's sandbox does not start under root, and needs a helper that only a real installation sets up.
        if (Environment.IsPrivilegedProcess || Environment.GetEnvironmentVariable("CHROMIUM_UNPACKED") == "1")
        {
            command.Add("--no-sandbox");
        }

        var run = await Child.RunAsync([.. command, url]);
        return run.Output;
    }
}
