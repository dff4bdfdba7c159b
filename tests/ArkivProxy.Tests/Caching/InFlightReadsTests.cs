using System.Collections.Concurrent;
using System.Text;
using ArkivProxy.Caching;
using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Caching;

public sealed class InFlightReadsTests : IDisposable
{
    private readonly InFlightReads _reads = new();
    private readonly object _group = new();
    private readonly RequestScope _request = new(
        Client.Proxy,
        Label.Http,
        new Clock(TimeProvider.System),
        TimeSpan.FromHours(1),
        new BufferBudget()
    );

    public void Dispose() => _request.Dispose();

    [Fact]
    public async Task Equal_reads_get_the_answer_of_the_first()
    {
        var first = ReadOf(1);
        var answer = AnswerTo(1);
        Assert.Null(_reads.JoinOrStart(first, _request));
        var second = _reads.JoinOrStart(ReadOf(1), _request)!;
        var third = _reads.JoinOrStart(ReadOf(1), _request)!;

        _reads.Land(first, answer);

        Assert.Same(answer, await second.Task);
        Assert.Same(answer, await third.Task);
    }

    [Fact]
    public void A_read_of_another_body_or_another_group_goes_by_itself()
    {
        _reads.JoinOrStart(ReadOf(1), _request);

        Assert.Null(_reads.JoinOrStart(ReadOf(2), _request));
        Assert.Null(_reads.JoinOrStart(ReadOf(1, group: new object()), _request));
    }

    [Fact]
    public void A_read_that_comes_after_the_answer_goes_by_itself()
    {
        var first = ReadOf(1);
        _reads.JoinOrStart(first, _request);
        _reads.Land(first, AnswerTo(1));

        Assert.Null(_reads.JoinOrStart(ReadOf(1), _request));
    }

    [Fact]
    public void A_read_in_a_batch_is_joined_only_by_those_that_are_willing()
    {
        _reads.JoinOrStart(ReadOf(1, batch: _request), _request);

        Assert.NotNull(_reads.JoinOrStart(ReadOf(1, joinsBatches: true), _request));
        Assert.Null(_reads.JoinOrStart(ReadOf(1, joinsBatches: false), _request));
    }

    [Fact]
    public void More_reads_than_it_has_room_for_all_go_by_themselves_and_leave_it_usable()
    {
        var reads = Enumerable.Range(0, 100_000).Select(question => ReadOf(question)).ToList();
        Assert.DoesNotContain(reads, read => _reads.JoinOrStart(read, _request) is not null);

        reads.ForEach(read => _reads.Land(read, Reply.Null));

        Assert.Null(_reads.JoinOrStart(ReadOf(1), _request));
        Assert.NotNull(_reads.JoinOrStart(ReadOf(1), _request));
    }

    [Fact]
    public async Task However_threads_interleave_every_waiter_gets_the_answer_to_its_own_question()
    {
        var waiters = new ConcurrentQueue<(int Question, Waiter Waiter)>();

        // One read stays out meanwhile, so that there are waiters even if no two threads ever overlap.
        var slow = ReadOf(0);
        _reads.JoinOrStart(slow, _request);
        await Contention.RunAsync(random =>
        {
            for (var step = 0; step < 10_000; step++)
            {
                var question = random.Next(5);
                var read = ReadOf(question);
                if (_reads.JoinOrStart(read, _request) is { } waiter)
                {
                    waiters.Enqueue((question, waiter));
                    continue;
                }

                Contention.MaybeYield(random);
                _reads.Land(read, AnswerTo(question));
            }
        });
        _reads.Land(slow, AnswerTo(0));

        Assert.NotEmpty(waiters);
        foreach (var (question, waiter) in waiters)
        {
            Assert.True(waiter.Task.IsCompleted, "a waiter was forgotten");
            Assert.Equal($"{question}", (await waiter.Task).Value.ToString());
        }
    }

    private static byte[] BytesOf(int number) => Encoding.UTF8.GetBytes($"{number}");

    private static Reply AnswerTo(int question) => new(Json.Parse(BytesOf(question)));

    private InFlightRead ReadOf(
        int question,
        object? group = null,
        RequestScope? batch = null,
        bool joinsBatches = false
    ) =>
        new(new ReadKey(group ?? _group, BytesOf(question)), chain: null, batch, joinsBatches, deadline: TimeSpan.Zero);
}
