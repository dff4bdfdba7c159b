namespace ArkivProxy.Configuration;

/// <summary>Reads the gateway's keys in <c>[arkiv]</c>.</summary>
internal static class GatewayReader
{
    private static readonly TimeSpan DefaultMaxAge = TimeSpan.FromSeconds(60);

    public static GatewayConfig? Read(Section arkiv)
    {
        var config = new GatewayConfig
        {
            MaxAge = MaxAge(arkiv, "gateway_max_age"),
            AllowedContentTypes = arkiv.Texts("allowed_content_types") ?? [],
            MaxPayloadBytes = arkiv.Positive("max_payload_bytes") ?? long.MaxValue,
        };
        return arkiv.IsTrue("gateway") ? config : null;
    }

    /// <summary>Seconds or a duration. Here 0 means 0, not the default.</summary>
    private static TimeSpan MaxAge(Section arkiv, string key)
    {
        if (!arkiv.Has(key))
        {
            return DefaultMaxAge;
        }

        var maxAge = arkiv.IsNumber(key) ? arkiv.Seconds(key) : arkiv.Duration(key);
        return maxAge ?? TimeSpan.Zero;
    }
}
