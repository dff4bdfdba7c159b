using Prometheus;

namespace ArkivProxy.Telemetry;

/// <summary>What is counted of quotas and of the admin API. No label is a key's alias, as keys may be very many.</summary>
internal sealed class ServiceMetrics(MetricRegistry process)
{
    public StripedCounter Units { get; } =
        process.StripedCounter("arkiv_proxy_quota_units_total", "Units that clients have spent.", "plan");

    public StripedCounter QuotaRefusals { get; } =
        process.StripedCounter("arkiv_proxy_quota_refusals_total", "Calls refused because a quota was spent.", "plan");

    public Counter AdminResponses { get; } =
        process.Counter("arkiv_proxy_admin_responses_total", "Answers of the admin API.", "status_code");
}
