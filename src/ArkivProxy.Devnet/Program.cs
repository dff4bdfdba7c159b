using System.Globalization;
using ArkivProxy.Devnet;

if (
    args is not [] and not [_]
    || !int.TryParse(args.FirstOrDefault("18545"), CultureInfo.InvariantCulture, out var port)
)
{
    await Console.Error.WriteLineAsync(
        "Usage: arkiv-devnet [PORT]   three simulated nodes on PORT and the next two (default 18545), controlled on the one after"
    );
    return 1;
}

try
{
    await using var fleet = await SimulatedFleet.StartAsync(3, port, node => node.Calls = null);
    await new Demo(fleet).RunAsync(port + 3, TimeSpan.FromSeconds(2));
    return 0;
}
catch (IOException error)
{
    await Console.Error.WriteLineAsync($"arkiv-devnet: {error.Message}");
    return 1;
}
