using System.Net.Sockets;
using System.Net.WebSockets;

namespace ArkivProxy.Primitives;

/// <summary>Tells the exceptions that a network causes from bugs, and puts them into words.</summary>
internal static class NetworkErrors
{
    public static bool IsNetworkFailure(Exception error) =>
        error
            is HttpRequestException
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
            HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError } =>
                "the TLS handshake failed",
            HttpRequestException { HttpRequestError: HttpRequestError.NameResolutionError } =>
                "its host name does not resolve",
            InvalidDataException => "its gzip is corrupt",
            _ => DescribeSocketError(error.GetBaseException() as SocketException),
        };

    private static string DescribeSocketError(SocketException? error) =>
        error?.SocketErrorCode switch
        {
            null => "the connection broke",
            SocketError.ConnectionRefused => "connection refused",
            var code => $"connection failed ({code})",
        };
}
