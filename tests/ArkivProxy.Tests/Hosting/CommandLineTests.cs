namespace ArkivProxy.Tests.Hosting;

/// <summary>What the executable prints for each command, and its exit code.</summary>
public sealed class CommandLineTests : Scenario
{
    [Theory]
    [InlineData("--version", 0, "arkiv-proxy 1.")]
    [InlineData("--help", 0, "Usage")]
    [InlineData("", 1, "Usage")]
    [InlineData("missing.toml", 1, "no such file")]
    public async Task A_command_that_serves_nothing_says_so_and_exits(string arguments, int exitCode, string words)
    {
        var run = await RunAsync(arguments.Split(' ', StringSplitOptions.RemoveEmptyEntries));

        Assert.Contains(words, run.Output);
        Assert.Equal(exitCode, run.ExitCode);
    }

    [Fact]
    public async Task Check_prints_the_set_up_without_its_secrets_and_calls_no_node()
    {
        var file = Own(new Scratch()).Write("good.toml", $"[[backends]]\nrpc_url = '{A.Url}/SECRET'");

        var run = await RunAsync("check", file);

        Assert.Equal(0, run.ExitCode);
        Assert.Contains($"backend 127.0.0.1:{A.Port}", run.Output);
        Assert.DoesNotContain("SECRET", run.Output);
        Assert.Empty(A.Calls!);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_bad_file_is_refused_with_its_line(bool isCheck)
    {
        var file = Own(new Scratch()).Write("bad.toml", "[[backends]]\nrpc_url = 5");

        var run = await RunAsync(isCheck ? ["check", file] : [file]);

        Assert.Contains("bad.toml:2: error", run.Output);
        Assert.Equal(1, run.ExitCode);
    }

    [Fact]
    public async Task A_port_that_is_taken_stops_the_start()
    {
        var toml = $"server = {{ rpc_host = '127.0.0.1', rpc_port = {A.Port} }}\n[[backends]]\nrpc_url = '{B.Url}'";
        var file = Own(new Scratch()).Write("taken.toml", toml);

        var run = await RunAsync(file);

        Assert.Contains("cannot listen for RPC", run.Output);
        Assert.Equal(1, run.ExitCode);
    }

    [Theory]
    [InlineData(true, 0)]
    [InlineData(false, 1)]
    public async Task A_variable_that_a_key_needs_fails_the_start_but_not_the_check(bool isCheck, int exitCode)
    {
        var toml = $"server.trusted_proxies = ['$NO_SUCH_VARIABLE']\n[[backends]]\nrpc_url = '{A.Url}'";
        var file = Own(new Scratch()).Write("unset.toml", toml);

        var run = await RunAsync(isCheck ? ["check", file] : [file]);

        Assert.Contains("$NO_SUCH_VARIABLE is not set", run.Output);
        Assert.Equal(exitCode, run.ExitCode);
    }

    private static Task<(int ExitCode, string Output)> RunAsync(params string[] arguments) =>
        Child.RunAsync([.. Repository.Proxy, .. arguments]);
}
