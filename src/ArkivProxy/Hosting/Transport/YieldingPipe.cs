using System.IO.Pipelines;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting.Transport;

/// <summary>
/// A connection whose reads give the thread up whenever its turn is over. Every protocol reads through it, so neither
/// pipelined requests nor an endless body nor a stream of frames can keep a socket thread from other connections.
/// </summary>
internal sealed class YieldingPipe(IDuplexPipe inner, WorkMeter work) : PipeReader, IDuplexPipe
{
    private readonly PipeReader _input = inner.Input;

    public PipeReader Input => this;

    public PipeWriter Output { get; } = inner.Output;

    public override ValueTask<ReadResult> ReadAsync(CancellationToken cancellationToken = default)
    {
        work.AddOperation();
        return work.TryEndTurn() ? YieldAndReadAsync(cancellationToken) : _input.ReadAsync(cancellationToken);
    }

    public override bool TryRead(out ReadResult result) => _input.TryRead(out result);

    public override void AdvanceTo(SequencePosition consumed) => _input.AdvanceTo(consumed);

    public override void AdvanceTo(SequencePosition consumed, SequencePosition examined) =>
        _input.AdvanceTo(consumed, examined);

    public override void CancelPendingRead() => _input.CancelPendingRead();

    public override void Complete(Exception? exception = null) => _input.Complete(exception);

    private async ValueTask<ReadResult> YieldAndReadAsync(CancellationToken cancellationToken)
    {
        await work.YieldAsync();
        return await _input.ReadAsync(cancellationToken);
    }
}
