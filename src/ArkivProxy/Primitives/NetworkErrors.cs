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
            _ when error.GetBaseException() is SocketException { SocketErrorCode: SocketError.ConnectionRefused } =>
                "connection refused",
            _ when error.GetBaseException() is SocketException socket =>
                $"connection failed ({socket.SocketErrorCode})",
            _ => "the connection broke",
        };
}
