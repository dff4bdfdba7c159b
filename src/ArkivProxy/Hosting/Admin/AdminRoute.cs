namespace ArkivProxy.Hosting.Admin;

/// <summary>One operation of the admin API. A test holds the OpenAPI file to the list of these.</summary>
internal sealed record AdminRoute(string Method, string Path, Func<AdminApplication, AdminRequest, Task> Serve);
