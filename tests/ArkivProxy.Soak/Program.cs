// Arguments: the proxy's binary, minutes, seed.
using System.Globalization;
using ArkivProxy.Soak;

var length = TimeSpan.FromMinutes(double.Parse(args[1], CultureInfo.InvariantCulture));
var seed = int.Parse(args[2], CultureInfo.InvariantCulture);

using var scratch = new Scratch();
await using var redis = await RedisPair.StartAsync();
await using var rollup = await RollupChain.StartAsync(seed);
await using var arkiv = await ArkivChain.StartAsync(seed + 1);
SoakChain[] chains = [rollup, arkiv];
await using var first = await Replica.StartAsync(args[0], scratch, chains, redis);
await using var second = await Replica.StartAsync(args[0], scratch, chains, redis);

var hasPassed = await new SoakRun([first, second], chains, redis).RunAsync(length);
return hasPassed ? 0 : 1;
