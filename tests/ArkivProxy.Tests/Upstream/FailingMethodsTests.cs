using ArkivProxy.Primitives;
using ArkivProxy.Upstream;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests.Upstream;

public sealed class FailingMethodsTests
{
    private static readonly Label Method = Label.Of("eth_call");

    private readonly FakeTimeProvider _time = new();
    private readonly FailingMethods _methods;

    public FailingMethodsTests() => _methods = new FailingMethods(new Clock(_time));

    [Theory]
    [InlineData(4, false)]
    [InlineData(5, true)]
    public void A_method_is_avoided_after_five_failures_in_a_row(int failures, bool isAvoided)
    {
        Fail(failures);

        Assert.Equal(isAvoided, _methods.IsAvoided(Method));
    }

    [Fact]
    public void One_answer_starts_the_count_afresh()
    {
        Fail(4);
        _methods.RecordAnswer(Method);
        Fail(4);

        Assert.False(_methods.IsAvoided(Method));
    }

    [Fact]
    public void The_pause_doubles_when_the_next_chance_fails_too()
    {
        Fail(5);
        _time.Advance(TimeSpan.FromMilliseconds(250));
        Assert.False(_methods.IsAvoided(Method));

        Fail(1);
        _time.Advance(TimeSpan.FromMilliseconds(499));

        Assert.True(_methods.IsAvoided(Method));
    }

    private void Fail(int times)
    {
        for (var i = 0; i < times; i++)
        {
            _methods.RecordFailure(Method);
        }
    }
}
