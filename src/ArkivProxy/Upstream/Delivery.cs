using System.Net;
using System.Net.Sockets;

namespace ArkivProxy.Upstream;

/// <summary>
/// The way of one request to its node. It is posted again if its connection turns out to be closed, and to where a
/// redirect leads.
/// </summary>
internal struct Delivery(Uri url)
{
    private int _redirects;
    private bool _hasTemporaryRedirect;

    /// <summary>Where to post it next.</summary>
    public Uri Url { get; private set; } = url;

    public ConnectionKind Connection { get; private set; } = ConnectionKind.Pooled;

    /// <summary>The node may have got it on a connection that then closed without an answer.</summary>
    public bool WasResent { get; private set; }

    /// <summary>Permanent redirects alone have led to <see cref="Url"/>.</summary>
    public readonly bool HasMovedForGood => _redirects > 0 && !_hasTemporaryRedirect;

    /// <summary>Whether the node closed a pooled connection before a byte of its answer, as it does with an idle one.</summary>
    public readonly bool MetClosedConnection(HttpRequestException error)
    {
        if (Connection != ConnectionKind.Pooled)
        {
            return false;
        }

        var wasReset =
            error is { HttpRequestError: HttpRequestError.Unknown, InnerException: IOException }
            && error.GetBaseException() is SocketException;
        return wasReset || error.HttpRequestError == HttpRequestError.ResponseEnded;
    }

    public void UseFreshConnection()
    {
        Connection = ConnectionKind.Fresh;
        WasResent = true;
    }

    /// <summary>False if the response is no redirect to follow.</summary>
    public bool TryFollow(HttpResponseMessage response)
    {
        if (_redirects == Redirects.MaxHops || Redirects.TargetOf(response, Url) is not { } target)
        {
            return false;
        }

        _redirects++;
        _hasTemporaryRedirect |= response.StatusCode != HttpStatusCode.PermanentRedirect;
        Url = target;
        Connection = ConnectionKind.Pooled;
        return true;
    }
}
