using ArkivProxy.Tests.Arkiv;

namespace ArkivProxy.Tests.Clients;

public sealed class GatewayQuotaTests : EntityScenario
{
    private static readonly string[] Settings =
    [
        "arkiv.gateway = true",
        "authentication.KEY = 'app'",
        "rate_limit.costs.arkiv_query = 5",
        "rate_limit.keys.app.units_per_day = 10",
    ];

    private static string EntityPath => $"/KEY/entity/{Notes[0].Key}";

    [Fact]
    public async Task An_entity_costs_a_query_and_a_refused_request_nothing()
    {
        var proxy = await ArkivAsync(StoreDialect.G3, Settings);

        string[] paths = [EntityPath, "/KEY/entity/0x12", EntityPath, EntityPath];
        var replies = await InTurn(paths.Length, index => proxy.GetAsync(paths[index]));

        Assert.Equal([200, 400, 200, 402], replies.Select(reply => reply.Status));
        Assert.Equal(["5", "5", "0", "0"], replies.Select(reply => reply.Headers["X-Quota-Remaining"]));
    }

    [Theory]
    [InlineData("rate_limit.keys.app.methods = ['eth_*']")]
    [InlineData("rate_limit.keys.app.origins = ['https://app.example']")]
    public async Task A_keys_restrictions_hold_for_entities(string restriction)
    {
        var proxy = await ArkivAsync(StoreDialect.G3, [.. Settings, restriction]);

        Assert.Equal(403, (await proxy.GetAsync(EntityPath)).Status);
    }
}
