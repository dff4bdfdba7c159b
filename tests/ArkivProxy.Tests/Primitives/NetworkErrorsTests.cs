using System.Net.Sockets;
using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

public sealed class NetworkErrorsTests
{
    [Fact]
    public void A_bare_socket_error_is_the_networks_doing() =>
        Assert.True(NetworkErrors.IsNetworkFailure(new SocketException((int)SocketError.NotConnected)));

    [Fact]
    public void A_bug_is_not() => Assert.False(NetworkErrors.IsNetworkFailure(new InvalidOperationException()));
}
