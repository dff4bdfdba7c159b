namespace ArkivProxy.Clients.Usage;

/// <summary>What a meter tells Redis. All amounts are totals, so a report that arrives twice counts once.</summary>
/// <param name="Own">What this meter has counted.</param>
/// <param name="Acknowledged">How much of that Redis has confirmed before.</param>
/// <param name="Others">What Redis last said that all other meters had counted.</param>
/// <param name="Needed">The cost of the calls that are in flight or waiting.</param>
/// <param name="Kept">What the meter may use whatever the answer is: those in flight, and the rest of its lease.</param>
internal sealed record UsageReport(
    Periods Periods,
    Quota Quota,
    Units Own,
    Units Acknowledged,
    Units Others,
    long Needed,
    long Kept
);
