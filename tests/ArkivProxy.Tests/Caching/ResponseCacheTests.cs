using System.Text;
using ArkivProxy.Caching;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests.Caching;

public sealed class ResponseCacheTests
{
    private const int MaxBytes = 20_000;

    private static readonly TimeSpan Ttl = TimeSpan.FromMinutes(10);
    private static readonly Validity Always = Validity.Of(CacheLifetime.Fixed, chain: null, block: 0, condition: null);

    private readonly FakeTimeProvider _time = new();
    private readonly object _group = new();
    private readonly Clock _clock;
    private readonly ResponseCache _cache;

    public ResponseCacheTests()
    {
        _clock = new Clock(_time);
        _cache = new ResponseCache(_clock) { Config = new CacheConfig(Ttl, MaxBytes) };
    }

    [Fact]
    public void It_keeps_a_copy_so_that_the_callers_buffer_can_be_reused()
    {
        var buffer = "\"kept\""u8.ToArray();
        _cache.Store(KeyOf(1), Json.Parse(buffer), Always);

        Array.Clear(buffer);

        Assert.Equal("kept", Find(1));
    }

    [Fact]
    public void A_newer_answer_replaces_the_older()
    {
        Store(1, "older");
        Store(1, "newer");

        _cache.Sweep();

        Assert.Equal("newer", Find(1));
    }

    [Fact]
    public void An_answer_ends_with_the_ttl()
    {
        Store(1, "answer");

        _time.Advance(Ttl - TimeSpan.FromSeconds(1));
        Assert.NotNull(Find(1));

        _time.Advance(TimeSpan.FromSeconds(1));
        Assert.Null(Find(1));
    }

    [Fact]
    public void The_oldest_answer_is_evicted_first_unless_it_was_hit()
    {
        Store(0, "hit");
        Store(1, "never hit");

        for (var question = 2; question < 200; question++)
        {
            Find(0);
            Store(question, "filler");
        }

        Assert.NotNull(Find(0));
        Assert.Null(Find(1));
        Assert.NotNull(Find(199));
    }

    [Fact]
    public void An_answer_that_would_take_much_of_the_cache_is_not_stored()
    {
        Store(1, new string('a', MaxBytes / 4));

        Assert.Null(Find(1));
    }

    [Fact]
    public void A_sweep_brings_it_under_a_bound_that_was_lowered()
    {
        for (var question = 0; question < 200; question++)
        {
            Store(question, "filler");
        }

        _cache.Config = new CacheConfig(Ttl, MaxBytes / 4);
        _cache.Sweep();

        Assert.InRange(_cache.Bytes, 1, MaxBytes / 4);
    }

    [Fact]
    public async Task Threads_find_only_their_own_answers_and_every_byte_is_accounted_for()
    {
        await Contention.RunAsync(random =>
        {
            for (var step = 0; step < 10_000; step++)
            {
                var question = random.Next(100);
                Store(question, $"{question}:{new string('a', random.Next(300))}");
                question = random.Next(100);
                if (Find(question) is { } answer)
                {
                    Assert.StartsWith($"{question}:", answer, StringComparison.Ordinal);
                }

                if (random.Next(100) == 0)
                {
                    _cache.Sweep();
                }
            }
        });
        Assert.InRange(_cache.Bytes, 1, MaxBytes);

        _time.Advance(Ttl);
        _cache.Sweep();

        Assert.Equal(0, _cache.Bytes);
    }

    private ReadKey KeyOf(int question) => new(_group, Encoding.UTF8.GetBytes($"{question}"));

    private void Store(int question, string answer) =>
        _cache.Store(KeyOf(question), Json.Parse(Encoding.UTF8.GetBytes($"\"{answer}\"")), Always);

    private string? Find(int question) => _cache.Find(KeyOf(question), chain: null, _clock.Now)?.Value.Text;
}
