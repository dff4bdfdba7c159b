using ArkivProxy.Fuzz;
using SharpFuzz;

switch (args)
{
    case ["list"]:
        Console.WriteLine(string.Join('\n', Targets.All.Keys));
        return 0;
    case ["seed", var name, var folder]:
        foreach (var (index, seed) in Targets.All[name].Seeds.Index())
        {
            await File.WriteAllBytesAsync(Path.Combine(folder, $"{index}"), seed);
        }

        return 0;
    case ["run", var name]:
        Fuzzer.OutOfProcess.Run(stream => Targets.All[name].Check(ReadAll(stream)));
        return 0;
    case ["replay", var name, var file]:
        Targets.All[name].Check(await File.ReadAllBytesAsync(file));
        return 0;
    default:
        await Console.Error.WriteLineAsync(
            "Usage: list | seed TARGET FOLDER | run TARGET (under afl-fuzz) | replay TARGET FILE"
        );
        return 1;
}

static byte[] ReadAll(Stream stream)
{
    using var bytes = new MemoryStream();
    stream.CopyTo(bytes);
    return bytes.ToArray();
}
