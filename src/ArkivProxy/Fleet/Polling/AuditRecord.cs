namespace ArkivProxy.Fleet.Polling;

/// <summary>What the audits have found about one op-node.</summary>
internal sealed class AuditRecord
{
    /// <summary>Why an audit took its vote; null if none did.</summary>
    public string? Failure { get; set; }

    /// <summary>Its tip when an audit last found nothing against it.</summary>
    public long VerifiedHeight { get; set; }

    /// <summary>It keeps giving the audit no answer in time. It keeps its vote.</summary>
    public bool KeepsTimingOut { get; set; }
}
