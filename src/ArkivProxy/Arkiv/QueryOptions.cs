using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>The options of <c>arkiv_query</c> that the proxy reads. The others pass as they are.</summary>
internal sealed record QueryOptions(Json All, long? AtBlock, long? PageSize, string? Cursor)
{
    /// <summary>Gives null, or what is wrong with them.</summary>
    public static string? Read(Json json, out QueryOptions options)
    {
        var (block, size, cursor) = (
            json.Argument("atBlock"u8),
            json.Argument("resultsPerPage"u8),
            json.Argument("cursor"u8)
        );
        options = new(json, block.Natural, size.Natural, cursor.Text is { Length: > 0 } text ? text : null);
        return !json.IsObject && !json.IsNullOrAbsent ? "the options must be an object"
            : options.AtBlock is null && !block.IsNullOrAbsent && block.Text != "latest"
                ? "atBlock must be a block number, as a number or in hex"
            : options.PageSize is null && !size.IsNullOrAbsent ? "resultsPerPage must be a count, as a number or in hex"
            : !cursor.IsString && !cursor.IsNullOrAbsent ? "cursor must be a string"
            : null;
    }

    /// <summary>Spells each of them once, so that a node reads what the proxy read.</summary>
    public Json Write(bool hex)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('{');
        foreach (var member in All.Members)
        {
            if (!member.Is("atBlock"u8) && !member.Is("resultsPerPage"u8) && !member.Is("cursor"u8))
            {
                json.Member(member);
            }
        }

        WriteNumber(ref json, "\"atBlock\""u8, AtBlock, hex);
        WriteNumber(ref json, "\"resultsPerPage\""u8, PageSize, hex);
        if (Cursor is not null)
        {
            json.Name("\"cursor\""u8);
            json.String(Cursor);
        }

        json.Raw('}');
        return json.ToJson();
    }

    private static void WriteNumber(ref JsonBuilder json, scoped ReadOnlySpan<byte> name, long? value, bool hex)
    {
        if (value is not null)
        {
            json.Name(name);
            json.Raw(Json.From(hex ? $"\"{Hex.Quantity(value.Value)}\"" : $"{value}").Span);
        }
    }
}
