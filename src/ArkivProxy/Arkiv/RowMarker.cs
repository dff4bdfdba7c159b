using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>
/// An entity and its row number on some G3 node. A node that gives it the same number has numbered all earlier rows alike.
/// </summary>
internal readonly record struct RowMarker(Hash32 Key, long Row)
{
    /// <summary>A full G3 page has its last entity's row number as its cursor. Null for any other page.</summary>
    public static RowMarker? Of(Json page)
    {
        if (page["cursor"u8].Quantity is not { } row)
        {
            return null;
        }

        var last = page["data"u8].Items.ToList().LastOrDefault();
        return last["key"u8].Hash is { } key ? new RowMarker(key, row) : null;
    }
}
