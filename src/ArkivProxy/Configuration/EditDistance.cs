namespace ArkivProxy.Configuration;

/// <summary>The Levenshtein distance, by which an unknown key is matched to the nearest known one.</summary>
internal static class EditDistance
{
    public static int Between(string first, string second)
    {
        // After each letter of the first text, row[i] is the distance to the first i letters of the second.
        var row = Enumerable.Range(0, second.Length + 1).ToArray();
        foreach (var letter in first)
        {
            var diagonal = row[0];
            row[0]++;
            for (var i = 1; i <= second.Length; i++)
            {
                var byInsertOrDelete = Math.Min(row[i], row[i - 1]) + 1;
                var byReplace = letter == second[i - 1] ? diagonal : diagonal + 1;
                diagonal = row[i];
                row[i] = Math.Min(byInsertOrDelete, byReplace);
            }
        }

        return row[^1];
    }
}
