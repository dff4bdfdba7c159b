using System.Text.RegularExpressions;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Ethereum;

/// <summary>
/// Cuts URLs out of a node's error. A replica that cannot reach its sequencer quotes the sequencer's URL, which often
/// holds a key. A revert is a contract's own text, and stays whole.
/// </summary>
internal static partial class ErrorUrls
{
    public const string Placeholder = "<url>";

    /// <summary>A shorter host, such as <c>rpc</c>, may well be a word of the message too.</summary>
    private const int MinHostLength = 4;

    /// <summary>Gives the error itself if there is nothing to cut.</summary>
    public static Reply CutOut(Reply error)
    {
        var text = error.Value.Span;
        var mayHaveUrl = text.IndexOf("://"u8) >= 0 || text.IndexOf(@":\/\/"u8) >= 0;
        if (!mayHaveUrl || NodeErrors.IsRevert(error))
        {
            return error;
        }

        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        var at = 0;
        while (at < text.Length)
        {
            var stringEnd = JsonScanner.SkipString(text, at);
            if (stringEnd == JsonScanner.Invalid)
            {
                json.Raw(text.Slice(at, 1));
                at++;
                continue;
            }

            json.String(CutOut(new Json(error.Value.Bytes[at..stringEnd]).Text!));
            at = stringEnd;
        }

        return error with
        {
            Value = json.ToJson(),
            Buffer = null,
        };
    }

    private static string CutOut(string text)
    {
        if (Url().Match(text) is not { Success: true } first)
        {
            return text;
        }

        // Go's HTTP client goes on to name the host again, and the address that it dialled.
        var rest = Address().Replace(Url().Replace(text, Placeholder), Placeholder);
        var host = first.Groups["host"].Value;
        return host.Length < MinHostLength ? rest : rest.Replace(host, Placeholder, StringComparison.OrdinalIgnoreCase);
    }

    [GeneratedRegex("""[a-zA-Z][a-zA-Z0-9+.-]{0,15}://(?:[^\s"'<>/@]{0,256}@)?(?<host>[\w.-]*)[^\s"'<>)]*""")]
    private static partial Regex Url();

    [GeneratedRegex(@"(?:\b\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-fA-F:]{2,39}\]):\d{1,5}\b")]
    private static partial Regex Address();
}
