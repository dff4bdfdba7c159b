using ArkivProxy.Configuration;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

internal sealed record Rule(Label Name, Rate Rate);
