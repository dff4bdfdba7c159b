namespace ArkivProxy.Configuration;

internal sealed record OpNodeConfig(long SyncThreshold, TimeSpan HeadL1MaxAge, int OutputRootBanThreshold);
