using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests.Telemetry;

public sealed class FaultBoardTests : IDisposable
{
    private readonly FakeTimeProvider _time = new();
    private readonly LogRecorder _log = new();
    private readonly FaultBoard _board;

    public FaultBoardTests() => _board = new FaultBoard(new Clock(_time), _log);

    public void Dispose() => _log.Dispose();

    [Fact]
    public void A_fault_that_lasts_is_logged_once_and_keeps_its_start()
    {
        var start = _time.GetUtcNow();
        _board.Raise("Redis", "the password was refused");

        _time.Advance(TimeSpan.FromHours(1));
        _board.Raise("Redis", "the password was refused");

        Assert.Contains("the password was refused", Assert.Single(_log.Lines));
        Assert.Equal(start, Assert.Single(_board.Current).Since);
    }

    [Fact]
    public void A_new_cause_replaces_the_old_and_is_logged()
    {
        _board.Raise("Redis", "no connection");

        _board.Raise("Redis", "the password was refused");

        Assert.Equal("the password was refused", Assert.Single(_board.Current).Cause);
        Assert.Equal(2, _log.Lines.Count);
    }

    [Fact]
    public void Clearing_removes_that_subject_alone()
    {
        _board.Raise("backend a", "HTTP 401");
        _board.Raise("backend b", "HTTP 401");

        _board.Clear("backend a");

        Assert.Equal("backend b", Assert.Single(_board.Current).Subject);
    }

    [Theory]
    [InlineData(59, 1)]
    [InlineData(60, 2)]
    public void A_fault_that_comes_back_is_shown_at_once_but_logged_only_after_a_minute(int seconds, int lines)
    {
        _board.Raise("Redis", "no connection");
        _board.Clear("Redis");

        _time.Advance(TimeSpan.FromSeconds(seconds));
        _board.Raise("Redis", "no connection");

        Assert.Single(_board.Current);
        Assert.Equal(lines, _log.Lines.Count);
    }

    [Fact]
    public void A_chains_faults_are_shown_under_its_name_until_it_is_removed()
    {
        var chain = _board.AddChain("alpha", _log);
        chain.Raise("backend a", "HTTP 401");
        Assert.Equal("alpha", Assert.Single(_board.Current).Chain);

        _board.RemoveChain(chain);

        Assert.Empty(_board.Current);
    }

    [Fact]
    public async Task A_fault_that_many_threads_meet_together_is_logged_once()
    {
        const int Subjects = 20_000;

        await Contention.RunAsync(_ =>
        {
            for (var subject = 0; subject < Subjects; subject++)
            {
                _board.Raise($"backend {subject}", "HTTP 401");
            }
        });

        Assert.Equal(Subjects, _log.Lines.Count);
    }
}
