namespace ArkivProxy.Clients.Usage;

/// <summary>A day and its month in the UTC calendar, each numbered from the start of 1970.</summary>
internal readonly record struct Periods(int Day, int Month)
{
    private const int MonthsPerYear = 12;

    public DateTimeOffset EndOfDay => DateTimeOffset.UnixEpoch.AddDays(Day + 1);

    public DateTimeOffset EndOfMonth => DateTimeOffset.UnixEpoch.AddMonths(Month + 1);

    public static int DayAt(DateTimeOffset time) => (time - DateTimeOffset.UnixEpoch).Days;

    public static Periods At(DateTimeOffset time)
    {
        var date = time.UtcDateTime;
        var month = (date.Year - DateTime.UnixEpoch.Year) * MonthsPerYear + date.Month - 1;
        return new Periods(DayAt(time), month);
    }
}
