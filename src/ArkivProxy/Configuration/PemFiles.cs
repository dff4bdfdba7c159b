using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Configuration;

/// <summary>
/// Reads the PEM files that keys name. Each method gives the file's text, or null with a finding. No finding repeats
/// a path, as a private key is easily given in its place.
/// </summary>
internal static class PemFiles
{
    public static string? Certificate(Section section, string key) =>
        Read(section, key, "whole certificates", ValidateChain);

    /// <summary>The key must be the one of <paramref name="certificate"/>.</summary>
    public static string? PrivateKey(Section section, string key, string certificate) =>
        Read(section, key, "the certificate's unencrypted key", pem =>
            X509Certificate2.CreateFromPem(certificate, pem).Dispose()
        );

    /// <summary>Null if the file cannot be read.</summary>
    public static string? ReadText(string path)
    {
        try
        {
            return File.ReadAllText(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return null;
        }
    }

    /// <summary>Readers skip a last certificate that is cut off, as in a file that is still being written.</summary>
    private static void ValidateChain(string pem)
    {
        var chain = new X509Certificate2Collection();
        chain.ImportFromPem(pem);
        foreach (var certificate in chain)
        {
            certificate.Dispose();
        }

        if (
            chain.Count == 0
            || pem.AsSpan().Count("-----BEGIN CERTIFICATE-----") != pem.AsSpan().Count("-----END CERTIFICATE-----")
        )
        {
            throw new CryptographicException();
        }
    }

    private static string? Read(Section section, string key, string content, Action<string> validate)
    {
        if (section.Text(key) is not { } path)
        {
            return null;
        }

        var text = ReadText(path);
        section.Report.TlsFiles[path] = text;
        if (text is null)
        {
            var isPemText = path.Contains("-----BEGIN", StringComparison.Ordinal);
            section.Absent(key, isPemText ? "holds PEM text, but takes a file's path" : "cannot read the file");
            return null;
        }

        try
        {
            validate(text);
            return text;
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException)
        {
            section.Error(key, $"the file does not hold {content} in PEM form");
            return null;
        }
    }
}
