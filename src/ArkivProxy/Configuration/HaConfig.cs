namespace ArkivProxy.Configuration;

internal sealed record HaConfig(RedisConfig Redis, TimeSpan Heartbeat, TimeSpan LockPeriod);
