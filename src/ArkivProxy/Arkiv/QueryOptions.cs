using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>The options of <c>arkiv_query</c> that the proxy reads. The others pass as they are.</summary>
/// <param name="All">The options as the client wrote them.</param>
/// <param name="PageSize"><c>resultsPerPage</c>.</param>
internal sealed record QueryOptions(Json All, long? AtBlock, long? PageSize, string? Cursor)
{
    /// <summary>Gives null, or what is wrong with them.</summary>
    public static string? Read(Json json, out QueryOptions options)
    {
        var block = json.Argument("atBlock"u8);
        var size = json.Argument("resultsPerPage"u8);
        var cursor = json.Argument("cursor"u8);
        var cursorText = cursor.Text is { Length: > 0 } text ? text : null;
        options = new QueryOptions(json, block.Natural, size.Natural, cursorText);

        if (!json.IsObject && !json.IsNullOrAbsent)
        {
            return "the options must be an object";
        }

        if (options.AtBlock is null && !block.IsNullOrAbsent && block.Text != "latest")
        {
            return "atBlock must be a block number, as a number or in hex";
        }

        if (options.PageSize is null && !size.IsNullOrAbsent)
        {
            return "resultsPerPage must be a count, as a number or in hex";
        }

        return cursor.IsString || cursor.IsNullOrAbsent ? null : "cursor must be a string";
    }

    /// <summary>Spells each of them once, so that a node reads what the proxy read.</summary>
    public Json Write(bool inHex)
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

        WriteNumber(ref json, "\"atBlock\""u8, AtBlock, inHex);
        WriteNumber(ref json, "\"resultsPerPage\""u8, PageSize, inHex);
        if (Cursor is not null)
        {
            json.Name("\"cursor\""u8);
            json.String(Cursor);
        }

        json.Raw('}');
        return json.ToJson();
    }

    private static void WriteNumber(ref JsonBuilder json, scoped ReadOnlySpan<byte> name, long? value, bool inHex)
    {
        if (value is not { } number)
        {
            return;
        }

        json.Name(name);
        if (inHex)
        {
            json.Quantity(number);
        }
        else
        {
            json.Integer(number);
        }
    }
}
