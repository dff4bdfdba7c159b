using System.Text;
using System.Text.Json;

namespace ArkivProxy.Fuzz;

/// <summary>What the targets share.</summary>
internal static class Checks
{
    public const string SampleHash = "0x8427bcccf00c76e207a31960115ee8ac9c168a26343f676889eb9d694595f3cf";
    public const string SampleAddress = "0x4200000000000000000000000000000000000022";

    public static byte[][] Texts(params string[] texts) => Array.ConvertAll(texts, Encoding.UTF8.GetBytes);

    /// <summary>Splits an input into two texts at its first line break, for a parser of two things.</summary>
    public static (string First, string Second) TwoLines(byte[] input)
    {
        var lines = Encoding.UTF8.GetString(input).Split('\n', 2);
        return (lines[0], lines.ElementAtOrDefault(1) ?? "");
    }

    public static void Require(bool holds, string property)
    {
        if (!holds)
        {
            throw new InvalidOperationException(property);
        }
    }

    public static bool IsJson(ReadOnlyMemory<byte> text)
    {
        try
        {
            JsonDocument.Parse(text).Dispose();
            return true;
        }
        catch (JsonException)
        {
            return false;
        }
    }
}
