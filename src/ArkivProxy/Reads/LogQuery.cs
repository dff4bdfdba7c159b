using System.Globalization;
using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>The logs of a range of the head's chain. A range that nodes refuse is split, and the parts joined in order.</summary>
internal sealed partial class LogQuery : Query
{
    public const int MaxParts = 512;

    private const int PartsAtOnce = 6;

    private static readonly Reply TooManyParts = RpcErrors.InvalidParams(
        $"block range too wide: the nodes would need it in more than {MaxParts} parts"
    );
    private static readonly Reply KnownTooWide = RpcErrors.Server("exceed max block range params");

    private readonly LogRange _range;
    private readonly long _from;
    private readonly bool _endsInTag;
    private StrongBox<int>? _parts;
    private ErrorKind _refusedAs;
    private Member? _askedToLatest;
    private bool _wasAsked;
    private bool _ignoresCaps;

    public LogQuery(Call call, Fleet.Group group, ChainView chain, LogRange range, long from, long to)
        : base(call, group, chain, (range with { From = BlockTag.Of(from), To = BlockTag.Of(to) }).Into(call)) =>
        (_range, _from, Need, Block, CacheLifetime, _endsInTag) = (
            range,
            from,
            to,
            to,
            CacheLifetime.WhileCanonical,
            range.To?.Kind is not (TagKind.Number or TagKind.Earliest)
        );

    private long Width => Block - _from + 1;

    public override async ValueTask<Reply> FetchAsync()
    {
        var reply = await base.FetchAsync();

        // Where every node has dropped the oldest history, "earliest" is wherever the node that answers begins.
        if (reply.ErrorCode == NodeErrors.PrunedHistoryCode && _parts is null && _range.From?.Kind == TagKind.Earliest)
        {
            CacheLifetime = CacheLifetime.None;
            var oldest = await Dispatcher.AskAsync(
                Call.Exchange,
                Group,
                Chain,
                MethodTable.GetBlockByNumber,
                """["earliest",false]"""
            );
            Query rest =
                oldest.Success["number"u8].Quantity is > 0 and var start && start <= Block
                    ? new LogQuery(Call, Group, Chain!, _range with { From = BlockTag.Of(start) }, start, Block)
                    : new PendingQuery(Call, Group, Chain!, (_range with { To = BlockTag.Of(Block) }).Into(Call));
            return await rest.FetchAsync();
        }

        if (
            !reply.IsError
            || _refusedAs == ErrorKind.CallerError
            || Width == 1
            || ReferenceEquals(reply, Failover.ChainMoved)
        )
        {
            return reply;
        }

        var caps = Group
            .View.Statuses.Where(status => status.Holds >= _from)
            .Select(status => status.Member.Backend.Traits.LogRangeCap)
            .Where(cap => cap < Width);
        var size = _refusedAs == ErrorKind.RangeTooWide ? caps.DefaultIfEmpty((Width + 1) / 2).Max() : (Width + 1) / 2;

        // A remembered cap may hold only for other filters, so no range is refused for it without a try.
        if (Width > size * MaxParts && !_wasAsked && !_ignoresCaps)
        {
            (_ignoresCaps, _refusedAs) = (true, default);
            return await FetchAsync();
        }

        return await SplitAsync(size);
    }

    public override int? Rank(MemberStatus status) => IsTooWideFor(status.Member.Backend.Traits) ? 1 : 0;

    public override Reply? RefusalFor(Member member)
    {
        var isTooWide = IsTooWideFor(member.Backend.Traits);
        _refusedAs = isTooWide ? ErrorKind.RangeTooWide : _refusedAs;
        return isTooWide ? KnownTooWide : null;
    }

    public override byte[] BodyFor(Member member)
    {
        if (Width <= member.Backend.Traits.LogRangeCap || !_endsInTag)
        {
            return Body;
        }

        _askedToLatest = member;
        return (_range with { From = BlockTag.Of(_from), To = default(BlockTag) }).Into(Call);
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        _wasAsked = true;
        if (reply.IsError)
        {
            return new(JudgeRefusal(member, reply));
        }

        if (!reply.Value.IsArray)
        {
            return new(Verdict.Unable(null));
        }

        // A node that has just been rewound may give only the start of a range, finalized or not.
        return
            (Block < Chain!.Branch.Floor && _askedToLatest is null ? reply : KeepWithinRange(reply)) is { } checkedReply
            ? ConfirmAsync(member, checkedReply, Block, evenIfFinal: true)
            : new(Verdict.Stale());
    }

    [GeneratedRegex(@"(?<![\w.])([0-9][0-9,]{0,14})([kK])?\b")]
    private static partial Regex Amount();

    private bool IsTooWideFor(NodeTraits traits) =>
        Width > traits.LogRangeCap && (_wasAsked || !_ignoresCaps) && !(_endsInTag && traits.CapsOnlyNumberedRanges);

    private Verdict JudgeRefusal(Member member, Reply error)
    {
        var (kind, traits) = (NodeErrors.Classify(error, isLogQuery: true), member.Backend.Traits);
        _refusedAs = kind switch
        {
            ErrorKind.RangeTooWide or ErrorKind.TooManyResults => kind,
            ErrorKind.CallerError => default,
            _ => _refusedAs,
        };
        if (kind != ErrorKind.RangeTooWide || Width == 1)
        {
            return JudgeError(error);
        }

        // Some nodes count a range's blocks and some the distance between its ends; this many blocks suits both.
        var stated = Amount()
            .Matches(error.ErrorMessage)
            .Select(match =>
                long.Parse(match.Groups[1].ValueSpan, NumberStyles.AllowThousands, CultureInfo.InvariantCulture)
                * (match.Groups[2].Success ? 1000 : 1)
            )
            .Where(amount => amount > 0 && amount < Width && amount != _from && amount != Block);
        traits.LogRangeCap = Math.Min(
            traits.LogRangeCap,
            stated
                .DefaultIfEmpty(error.ErrorMessage == KnownTooWide.ErrorMessage ? GuessArkivCap() : (Width + 1) / 2)
                .Min()
        );
        traits.CapsOnlyNumberedRanges = error.ErrorMessage == KnownTooWide.ErrorMessage && member != _askedToLatest;
        return IsTooWideFor(traits) ? Verdict.Unable(error) : Verdict.Again(error);
    }

    /// <summary>Arkiv's op-geth does not state its cap, which is 1,001 blocks unless it was built with another.</summary>
    private long GuessArkivCap() => Width > 1001 ? 1001 : (Width + 1) / 2;

    /// <summary>Drops logs beyond the range. Gives null if one that is left is of another branch.</summary>
    private Reply? KeepWithinRange(Reply reply)
    {
        Json lastKept = default;
        foreach (var (_, log) in reply.Value.Items)
        {
            var place = AnswerBlock.Of(log, AnswerShape.Placed);
            if (place?.Number > Block && _askedToLatest is not null)
            {
                // Logs come in order, so what is kept is the start of the list.
                reply.Value.Span.Overlaps(lastKept.Span, out var offset);
                return new(
                    lastKept.IsAbsent
                        ? Reply.EmptyArray.Value
                        : new((byte[])[.. reply.Value.Span[..(offset + lastKept.Span.Length)], (byte)']'])
                )
                {
                    ReplySource = reply.ReplySource,
                };
            }

            if (
                place is { } block
                && (block.Number > Block || (Chain!.HashAt(block.Number) ?? block.Hash) != block.Hash)
            )
            {
                return null;
            }

            lastKept = log;
        }

        return reply;
    }

    private async Task<Reply> SplitAsync(long size)
    {
        var count = (Width + size - 1) / size;
        if (count > MaxParts || Interlocked.Add(ref (_parts ??= new()).Value, (int)count) > MaxParts)
        {
            return TooManyParts;
        }

        var replies = new Reply[count];
        Reply? failure = null;
        await Parallel.ForAsync(
            0,
            count,
            new ParallelOptions { MaxDegreeOfParallelism = PartsAtOnce },
            async (index, _) =>
            {
                var (from, to) = (_from + index * size, Math.Min(_from + (index + 1) * size - 1, Block));
                replies[index] = failure
                    ?? await new LogQuery(Call, Group, Chain!, _range with { To = BlockTag.Of(to) }, from, to)
                    {
                        _parts = _parts,
                    }.FetchAsync();
                failure ??= replies[index].IsError ? replies[index] : null;
            }
        );
        return failure ?? Join(replies);
    }

    private Reply Join(Reply[] parts)
    {
        var exchange = Call.Exchange;
        var joined = new BodyBuffer(
            exchange.Buffers,
            Group.Members.Max(member => member.Backend.Config.MaxResponseBytes),
            RpcErrors.ResponseTooLarge
        );
        if (joined.Reserve(parts.Sum(part => (long)part.Value.Bytes.Length)) is { } error)
        {
            return error;
        }

        foreach (var part in parts.Where(part => !part.Value.IsEmptyArray))
        {
            joined.Append(joined.Length == 0 ? "["u8 : ","u8);
            joined.Append(part.Value.Span[1..^1]);
        }

        joined.Append(joined.Length == 0 ? "[]"u8 : "]"u8);
        return exchange.Keep(joined, parts[^1].ReplySource);
    }
}
