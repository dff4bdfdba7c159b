namespace ArkivProxy.Tests.Support;

/// <summary>Calls that many tests make, each with the part of its answer that they look at.</summary>
internal static class ClientShortcuts
{
    /// <summary>The answers to a batch, in order.</summary>
    public static async Task<JsonArray> BatchAsync(
        this RpcClient client,
        IEnumerable<string> calls,
        params string[] headers
    )
    {
        var reply = await client.PostAsync(Batch(calls), headers);
        return reply.Json.AsArray();
    }

    /// <summary>The result of a call that gives a string.</summary>
    public static async Task<string?> TextAsync(this RpcClient client, string method, params object?[] parameters) =>
        (string?)await client.CallAsync(method, parameters);

    /// <summary>The result of a call that gives a list.</summary>
    public static async Task<JsonArray> ListAsync(this RpcClient client, string method, params object?[] parameters)
    {
        var result = await client.CallAsync(method, parameters);
        return result!.AsArray();
    }

    /// <summary>One string in the result of a call that gives an object, which must be there.</summary>
    public static async Task<string?> FieldAsync(
        this RpcClient client,
        string field,
        string method,
        params object?[] parameters
    )
    {
        var result = await client.CallAsync(method, parameters);
        Assert.NotNull(result);
        return (string?)result[field];
    }

    /// <summary>The error code and HTTP status that a call gets.</summary>
    public static async Task<(int? Code, int Status)> ErrorAsync(
        this RpcClient client,
        string method,
        params object?[] parameters
    )
    {
        var reply = await client.SendAsync(method, parameters);
        return reply.Error;
    }

    /// <summary>The words of the error that a call gets.</summary>
    public static async Task<string?> MessageAsync(this RpcClient client, string method, params object?[] parameters)
    {
        var reply = await client.SendAsync(method, parameters);
        return reply.Message;
    }

    public static async Task<int> HttpStatusAsync(this RpcClient client, string path)
    {
        var reply = await client.GetAsync(path);
        return reply.Status;
    }

    /// <summary>The block of each log that <c>eth_getLogs</c> gives.</summary>
    public static async Task<long[]> LogBlocksAsync(this RpcClient client, object filter)
    {
        var logs = await client.ListAsync("eth_getLogs", filter);
        return [.. logs.Select(log => Number(log!["blockNumber"]))];
    }

    public static Task<JsonArray> FilterChangesAsync(this RpcClient client, JsonNode? filter) =>
        client.ListAsync("eth_getFilterChanges", filter);

    /// <summary><c>HIT</c> or <c>MISS</c>.</summary>
    public static async Task<string> CacheStatusAsync(this RpcClient client, string body)
    {
        var reply = await client.PostAsync(body);
        return reply.Headers["X-Proxyd-Cache-Status"];
    }

    /// <summary>Sends requests one after another, and counts those that are served.</summary>
    /// <param name="header">A header for each request, given its number from 1.</param>
    /// <param name="body">The request; <c>eth_blockNumber</c> by default.</param>
    public static async Task<int> AdmittedAsync(
        this RpcClient client,
        int count,
        Func<int, string>? header = null,
        string? body = null
    )
    {
        var admitted = 0;
        for (var number = 1; number <= count; number++)
        {
            string[] headers = header is null ? [] : [header(number)];
            var reply = await client.PostAsync(body ?? Envelope("eth_blockNumber"), headers);
            if (reply.Status == 200)
            {
                admitted++;
            }
        }

        return admitted;
    }

    /// <summary>Waits until the sum of a metric's series with these labels has a value.</summary>
    public static Task MetricBecomesAsync(this ProxyClient proxy, double value, string name, params string[] labels) =>
        Wait.ForAsync(async () => Assert.Equal(value, await proxy.MetricAsync(name, labels)));

    public static Task HeadBecomesAsync(this RpcClient client, long number) =>
        Wait.ForAsync(async () => Assert.Equal(number, await client.HeadAsync()));

    /// <summary>Waits until <c>/health</c> gives this status.</summary>
    public static Task HealthBecomesAsync(this RpcClient client, string status) =>
        Wait.ForAsync(async () =>
        {
            var health = await client.GetAsync("/health");
            Assert.Equal(status, (string?)health.Json["status"]);
        });
}
