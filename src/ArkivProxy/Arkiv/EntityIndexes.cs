using System.Runtime.CompilerServices;
using ArkivProxy.Upstream;

namespace ArkivProxy.Arkiv;

/// <summary>What is known of each backend's entity index, for as long as the backend lives.</summary>
internal sealed class EntityIndexes
{
    private readonly ConditionalWeakTable<Backend, EntityIndex> _indexes = [];

    public EntityIndex this[Member member] => _indexes.GetValue(member.Backend, static _ => new EntityIndex());
}
