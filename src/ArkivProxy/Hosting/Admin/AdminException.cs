using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting.Admin;

/// <summary>Ends an admin request with an error that its sender can act on.</summary>
internal sealed class AdminException(int status, string message, string? field = null) : Exception(message)
{
    public int Status => status;

    /// <summary>The field of the request that is wrong, if one is.</summary>
    public string? Field { get; } = field;

    public static AdminException BadField(string field, string problem) =>
        new(StatusCodes.Status400BadRequest, $"{field}: {problem}", field);

    public static AdminException NotFound(string message) => new(StatusCodes.Status404NotFound, message);

    /// <param name="problem">Null if the storage was there, and yet did not confirm the change.</param>
    public static AdminException NotStored(string? problem) =>
        new(
            StatusCodes.Status503ServiceUnavailable,
            $"the change was not confirmed: {problem ?? "the storage did not answer in time"}"
        );
}
