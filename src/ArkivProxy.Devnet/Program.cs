using System.Globalization;
using ArkivProxy.Devnet;

const int NodeCount = 3;
const string DefaultPort = "18545";

if (args.Length > 1 || !int.TryParse(args.FirstOrDefault(DefaultPort), CultureInfo.InvariantCulture, out var port))
{
    await Console.Error.WriteLineAsync(
        $"Usage: arkiv-devnet [PORT]   three simulated nodes on PORT and the next two (default {DefaultPort}), controlled on the one after"
    );
    return 1;
}

try
{
    await using var fleet = await SimulatedFleet.StartAsync(NodeCount, port, node => node.Calls = null);
    await new Demo(fleet).RunAsync(controlPort: port + NodeCount, blockTime: TimeSpan.FromSeconds(2));
    return 0;
}
catch (IOException error)
{
    await Console.Error.WriteLineAsync($"arkiv-devnet: {error.Message}");
    return 1;
}
