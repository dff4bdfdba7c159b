using ArkivProxy.JsonRpc;

namespace ArkivProxy.Hosting;

/// <summary>Takes the parts of an answer in order. Sinks are structs, so that writing allocates nothing.</summary>
internal interface IAnswerSink
{
    /// <summary>A part of an envelope, or an id.</summary>
    void Add(ReadOnlyMemory<byte> part);

    /// <summary>A reply's result or error.</summary>
    void AddValue(Reply reply);
}
