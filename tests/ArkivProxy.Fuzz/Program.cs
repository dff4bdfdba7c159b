// list | seed TARGET FOLDER | run TARGET (under afl-fuzz) | replay TARGET FILE
using ArkivProxy.Fuzz;

switch (args)
{
    case ["list"]:
        Console.WriteLine(string.Join(' ', Targets.All.Keys));
        break;
    case ["seed", var name, var folder]:
        foreach (var (index, seed) in Targets.All[name].Seeds.Index())
        {
            await File.WriteAllBytesAsync(Path.Combine(folder, $"{index}"), seed);
        }

        break;
    case ["run", var name]:
        SharpFuzz.Fuzzer.OutOfProcess.Run(stream =>
        {
            using var input = new MemoryStream();
            stream.CopyTo(input);
            Targets.All[name].Check(input.ToArray());
        });
        break;
    case ["replay", var name, var file]:
        Targets.All[name].Check(await File.ReadAllBytesAsync(file));
        break;
}
