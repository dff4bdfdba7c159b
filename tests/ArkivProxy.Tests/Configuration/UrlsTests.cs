using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Configuration;

public sealed class UrlsTests
{
    [Theory]
    [InlineData("http://user:p@ss@node:1/a@b", "user:p%40ss", "node")]
    [InlineData("redis://:6379", "", "localhost")]
    [InlineData("redis://:p@ss@/2", ":p%40ss", "localhost")]
    [InlineData("unix:///run/redis.sock", "", "")]
    public void URLs_are_split_as_Go_splits_them(string text, string credentials, string host)
    {
        var url = Urls.Parse(text);

        Assert.NotNull(url);
        Assert.Equal(credentials, url.UserInfo);
        Assert.Equal(host, url.Host);
    }
}
