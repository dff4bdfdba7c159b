using System.Runtime.CompilerServices;
using System.Threading.Tasks.Sources;

namespace ArkivProxy.Primitives;

/// <summary>The state and the result of one run of a method under <see cref="PooledTaskBuilder{TResult}"/>.</summary>
internal abstract class PooledTaskSource<TResult> : IValueTaskSource<TResult>
{
    private ManualResetValueTaskSourceCore<TResult> _core;

    protected PooledTaskSource() => Resume = MoveNext;

    /// <summary>Goes on with the method.</summary>
    public Action Resume { get; }

    public ValueTask<TResult> Task => new(this, _core.Version);

    public void SetResult(TResult result) => _core.SetResult(result);

    public void SetException(Exception error) => _core.SetException(error);

    public ValueTaskSourceStatus GetStatus(short token) => _core.GetStatus(token);

    public void OnCompleted(
        Action<object?> continuation,
        object? state,
        short token,
        ValueTaskSourceOnCompletedFlags flags
    ) => _core.OnCompleted(continuation, state, token, flags & ValueTaskSourceOnCompletedFlags.FlowExecutionContext);

    /// <summary>If this throws, the source is not reused: the token may be a stale one, of a task awaited twice.</summary>
    public TResult GetResult(short token)
    {
        var result = _core.GetResult(token);
        _core.Reset();
        Return();
        return result;
    }

    protected abstract void MoveNext();

    protected abstract void Return();

    internal sealed class Of<TStateMachine> : PooledTaskSource<TResult>
        where TStateMachine : IAsyncStateMachine
    {
        /// <summary>For each method and thread.</summary>
        private const int MaxIdle = 1024;

        [ThreadStatic]
        private static Of<TStateMachine>? t_firstIdle;

        private Of<TStateMachine>? _nextIdle;

        /// <summary>The length of the idle list from this one on.</summary>
        private int _idleCount;

        public TStateMachine? StateMachine;

        public static Of<TStateMachine> Rent()
        {
            ref var firstIdle = ref t_firstIdle;
            if (firstIdle is not { } source)
            {
                return new Of<TStateMachine>();
            }

            firstIdle = source._nextIdle;
            source._nextIdle = null;
            return source;
        }

        protected override void MoveNext() => StateMachine!.MoveNext();

        protected override void Return()
        {
            StateMachine = default;
            ref var firstIdle = ref t_firstIdle;
            _idleCount = (firstIdle?._idleCount ?? 0) + 1;
            if (_idleCount <= MaxIdle)
            {
                _nextIdle = firstIdle;
                firstIdle = this;
            }
        }
    }
}
