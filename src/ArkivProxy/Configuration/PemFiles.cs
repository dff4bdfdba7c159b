using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Configuration;

/// <summary>Reads the PEM files that keys name. Each method gives the file's text, or null with a finding.</summary>
internal static class PemFiles
{
    public static string? Certificate(Section section, string key) =>
        Read(section, key, pem => X509Certificate2.CreateFromPem(pem).Dispose());

    /// <summary>The key must be the one of <paramref name="certificate"/>.</summary>
    public static string? PrivateKey(Section section, string key, string certificate) =>
        Read(section, key, pem => X509Certificate2.CreateFromPem(certificate, pem).Dispose());

    private static string? Read(Section section, string key, Action<string> validate)
    {
        if (section.Text(key) is not { } path)
        {
            return null;
        }

        try
        {
            var text = File.ReadAllText(path);
            validate(text);
            return text;
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException)
        {
            section.Error(key, $"{path} does not hold the PEM data that this key needs");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            section.Absent(key, $"cannot read {path}");
        }

        return null;
    }
}
