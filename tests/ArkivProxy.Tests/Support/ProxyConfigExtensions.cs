using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Support;

/// <summary>Shortcuts into a loaded config.</summary>
internal static class ProxyConfigExtensions
{
    extension(ProxyConfig config)
    {
        /// <summary>The chain of a file that has only one.</summary>
        public ChainConfig Chain => Assert.Single(config.Chains);
    }
}
