namespace ArkivProxy.Hosting.Compression;

/// <summary>The compressions that a client likes best, of those that the proxy has.</summary>
[Flags]
internal enum ContentCodings
{
    None = 0,
    Gzip = 1,
    Brotli = 2,
}
