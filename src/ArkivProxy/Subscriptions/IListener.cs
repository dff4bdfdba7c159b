using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>Takes the events of a stream.</summary>
internal interface IListener
{
    void Send(Json result);

    /// <summary>The stream cannot go on.</summary>
    void Abandon();
}
