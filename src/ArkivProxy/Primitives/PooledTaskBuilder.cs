using System.Runtime.CompilerServices;

namespace ArkivProxy.Primitives;

#pragma warning disable CA1822, IDE0060 // The compiler calls these members, and fixes their shape.

/// <summary>
/// Builds the <see cref="ValueTask{TResult}"/> of an async method that every call passes through, and reuses the state
/// that the method keeps while it waits. The runtime's own pooling builder keeps one state for each core, whereas a
/// socket thread ends and starts dozens of calls in a row. The task must be awaited at most once, and no
/// <see cref="ExecutionContext"/> flows through it.
/// </summary>
internal struct PooledTaskBuilder<TResult>
{
    /// <summary>Null for as long as the method has not had to wait.</summary>
    private PooledTaskSource<TResult>? _source;
    private TResult _result;
    private Exception? _error;

    public readonly ValueTask<TResult> Task
    {
        get
        {
            if (_source is not null)
            {
                return _source.Task;
            }

            return _error is null ? new ValueTask<TResult>(_result) : ValueTask.FromException<TResult>(_error);
        }
    }

    public static PooledTaskBuilder<TResult> Create() => default;

    public readonly void Start<TStateMachine>(ref TStateMachine stateMachine)
        where TStateMachine : IAsyncStateMachine => stateMachine.MoveNext();

    public readonly void SetStateMachine(IAsyncStateMachine stateMachine) { }

    public void SetResult(TResult result)
    {
        if (_source is null)
        {
            _result = result;
        }
        else
        {
            _source.SetResult(result);
        }
    }

    public void SetException(Exception error)
    {
        if (_source is null)
        {
            _error = error;
        }
        else
        {
            _source.SetException(error);
        }
    }

    public void AwaitOnCompleted<TAwaiter, TStateMachine>(ref TAwaiter awaiter, ref TStateMachine stateMachine)
        where TAwaiter : INotifyCompletion
        where TStateMachine : IAsyncStateMachine => awaiter.OnCompleted(SourceFor(ref stateMachine).Resume);

    public void AwaitUnsafeOnCompleted<TAwaiter, TStateMachine>(ref TAwaiter awaiter, ref TStateMachine stateMachine)
        where TAwaiter : ICriticalNotifyCompletion
        where TStateMachine : IAsyncStateMachine => awaiter.UnsafeOnCompleted(SourceFor(ref stateMachine).Resume);

    private PooledTaskSource<TResult> SourceFor<TStateMachine>(ref TStateMachine stateMachine)
        where TStateMachine : IAsyncStateMachine
    {
        if (_source is null)
        {
            var source = PooledTaskSource<TResult>.Of<TStateMachine>.Rent();

            // This builder lies inside the state machine, so the copy must already know its source.
            _source = source;
            source.StateMachine = stateMachine;
        }

        return _source;
    }
}
