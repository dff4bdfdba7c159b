// Arguments: the proxy's binary, a pattern of the cases to run, the seconds of one round, and optionally another
// build's binary to compare with.
using System.Globalization;
using System.Text.RegularExpressions;
using ArkivProxy.LoadBenchmark;

var pattern = new Regex(args[1]);
var seconds = int.Parse(args[2], CultureInfo.InvariantCulture);
using var scratch = new Scratch();
var rig = new Rig(args[0], args.ElementAtOrDefault(3), scratch, seconds);

var otherCases = new Dictionary<string, Func<Rig, Task>>
{
    ["latency"] = Latency.RunAsync,
    ["fanout"] = FanOut.RunAsync,
    ["flood"] = UnderFlood.RunAsync,
    ["held-logs"] = HeldLogs.RunAsync,
    ["chains"] = ManyChains.RunAsync,
};
var workloads = Workloads.All.Where(workload => pattern.IsMatch(workload.Name)).ToList();
var cases = otherCases.Where(other => pattern.IsMatch(other.Key)).Select(other => other.Value).ToList();
if (workloads.Count + cases.Count == 0)
{
    var names = Workloads.All.Select(workload => workload.Name).Concat(otherCases.Keys);
    await Console.Error.WriteLineAsync($"No case matches {pattern}. There are: {string.Join(' ', names)}");
    return 1;
}

try
{
    await Throughput.RunAsync(rig, workloads);
    foreach (var run in cases)
    {
        await run(rig);
    }

    return 0;
}
catch (WrongAnswerException failure)
{
    await Console.Error.WriteLineAsync($"Failed: {failure.Message}");
    return 1;
}
