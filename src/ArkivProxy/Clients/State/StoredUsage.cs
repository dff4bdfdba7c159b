namespace ArkivProxy.Clients.State;

/// <summary>A client's total units in a day and in a month, which are numbered from the start of 1970.</summary>
internal sealed record StoredUsage(string Client, int Day, long DayUnits, int Month, long MonthUnits);
