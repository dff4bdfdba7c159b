using System.Security.Cryptography;
using System.Text;
using ArkivProxy.Caching;
using ArkivProxy.JsonRpc;
using ArkivProxy.Tests.Redis;
using StackExchange.Redis;

namespace ArkivProxy.Tests.Caching;

/// <summary>Entries that a version without the checks of logs and receipts left in Redis.</summary>
public sealed class UncheckedEntriesTests : RedisScenario
{
    [Theory]
    [InlineData("eth_getLogs", """[{"fromBlock":"0x5","toBlock":"0x5"}]""", false)]
    [InlineData("eth_getBlockReceipts", """["0x5"]""", false)]
    [InlineData("eth_getBlockByNumber", """["0x5",false]""", true)]
    public async Task Logs_and_receipts_are_not_served_and_others_are(string method, string parameters, bool isServed)
    {
        var redis = await RedisAsync();
        var replicas = await ReplicasAsync(2, UrlOf(redis), Unlimited);
        await AnswerIsSharedAsync(replicas[0], replicas[1]);
        var call = $$"""{"jsonrpc":"2.0","method":"{{method}}","params":{{parameters}},"id":1}""";
        await StoreEmptyListAsync(redis, call);
        using var onTime = await WithRedisOnTimeAsync(replicas[1]);

        var reply = await replicas[1].PostAsync(call);

        Assert.Equal(isServed, ResultOf(reply.Json) is JsonArray { Count: 0 });
    }

    /// <summary>Stores an answer as format 1 names it: any entry's key, with the digest of the group and the call.</summary>
    private static async Task StoreEmptyListAsync(RedisServer redis, string call)
    {
        await using var connection = await ConnectionMultiplexer.ConnectAsync(
            $"127.0.0.1:{redis.Port},allowAdmin=true"
        );
        var database = connection.GetDatabase();
        var digest = Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes($"main\0{call}")));
        var keys = (string[]?)await database.ExecuteAsync("KEYS", $"*cache*:{new string('?', digest.Length)}");
        var answer = new StoredAnswer(Block: 5, Hash: default, Json.From("[]"));
        await database.StringSetAsync(keys![0][..^digest.Length] + digest, answer.Encode());
    }
}
