using System.Net.Security;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Primitives;

/// <summary>Tells the exceptions that a network causes from bugs, and puts them into words.</summary>
internal static class NetworkErrors
{
    /// <summary>.NET's HTTP client lets a bare <see cref="SocketException"/> out if a new connection is reset at once.</summary>
    public static bool IsNetworkFailure(Exception error) =>
        error
            is HttpRequestException
                or SocketException
                or IOException
                or OperationCanceledException
                or InvalidDataException
                or WebSocketException
                or ObjectDisposedException;

    /// <summary>The cause in words of our own, as an exception's text may name the host.</summary>
    public static string Describe(Exception error) =>
        error switch
        {
            OperationCanceledException => "no answer in time",
            WebSocketException { InnerException: HttpRequestException inner } => Describe(inner),
            HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError } => DescribeTlsError(
                error.GetBaseException().Message
            ),
            HttpRequestException { HttpRequestError: HttpRequestError.NameResolutionError } =>
                "its host name does not resolve",
            InvalidDataException => "its gzip is corrupt",
            _ => DescribeSocketError(error.GetBaseException() as SocketException),
        };

    /// <param name="message">.NET tells what is wrong with a certificate only by naming its flags there.</param>
    private static string DescribeTlsError(string message)
    {
        if (Names(nameof(SslPolicyErrors.RemoteCertificateNameMismatch)))
        {
            return "the TLS handshake failed: its certificate is for another host name";
        }

        if (Names(nameof(X509ChainStatusFlags.NotTimeValid)))
        {
            return "the TLS handshake failed: its certificate has expired, or is not valid yet";
        }

        if (Names(nameof(X509ChainStatusFlags.UntrustedRoot)) || Names(nameof(X509ChainStatusFlags.PartialChain)))
        {
            return "the TLS handshake failed: its certificate is not from a trusted authority; see ca_file";
        }

        return "the TLS handshake failed: check its certificate, whether it wants a client's, and that it speaks TLS";

        bool Names(string flag) => message.Contains(flag, StringComparison.Ordinal);
    }

    private static string DescribeSocketError(SocketException? error) =>
        error?.SocketErrorCode switch
        {
            null => "the connection broke",
            SocketError.ConnectionRefused => "connection refused",
            var code => $"connection failed ({code})",
        };
}
