using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting;

/// <summary>
/// Gives the buffers for a body or a message that is still arriving. Small ones count too, as a client could leave one
/// unfinished on each of many connections.
/// </summary>
internal sealed class UploadBuffers(BufferAccount account) : IBufferSource
{
    private int _smallBytes;
    private int _reservedBytes;

    /// <summary>Hands a whole body to its request. Gives the error if there is no room to go on holding it.</summary>
    public static Reply? HandOver(in BodyBuffer body, RequestScope request)
    {
        if (body.Large is null)
        {
            return request.TryAllowSmall(body.Length) ? null : RpcErrors.Overloaded;
        }

        request.Adopt(body.Large);
        return null;
    }

    public LargeBuffer? TryRent(int size, int replacing)
    {
        var buffer = account.TryRent(size, replacing);
        if (buffer is not null)
        {
            ReleaseSmall();
        }

        return buffer;
    }

    public bool TryAllowSmall(int size)
    {
        var total = _smallBytes + size;
        if (total > BufferAccount.FreeBytes)
        {
            if (!account.TryReserve(total - _reservedBytes))
            {
                return false;
            }

            _reservedBytes = total;
        }

        _smallBytes = total;
        return true;
    }

    /// <summary>Call it when the upload is over. Its request counts the body from then on.</summary>
    public void ReleaseSmall()
    {
        account.Release(_reservedBytes);
        _reservedBytes = 0;
        _smallBytes = 0;
    }
}
