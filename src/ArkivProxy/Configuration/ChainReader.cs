namespace ArkivProxy.Configuration;

/// <summary>Reads what a file says of one chain.</summary>
internal static class ChainReader
{
    /// <param name="chain">The table that holds the chain's sections.</param>
    /// <param name="root">The top of the file, for what belongs to the process.</param>
    public static ChainConfig Read(Section chain, Section root)
    {
        var isShort = chain.IsList("backends");
        var backendDefaults = chain.Table("backend");
        var backends = BackendReader.Read(chain, backendDefaults, isShort);
        var layout = new GroupLayout(chain, isShort, backends);
        var groupDefaults = new GroupDefaults(chain, backendDefaults, root.Table("redis"), isShort);
        var groups = GroupReader.Read(layout, groupDefaults);
        return new ChainConfig
        {
            IsShortFormat = isShort,
            Backends = backends.ConvertAll(backend => backend.Config),
            Groups = groups,
            Mappings = layout.Mappings,
            SocketGroup = SocketGroup(chain, groups),
            SocketMethods = SocketMethods(chain, isShort),
            MethodTimeouts = MethodTimeoutReader.Read(chain.Table("method_timeouts"), isShort),
            Transactions = TransactionReader.Read(chain, root.Table("server")),
            Gateway = GatewayReader.Read(chain.Table("arkiv")),
        };
    }

    private static string? SocketGroup(Section chain, List<GroupConfig> groups)
    {
        var name = chain.Text("ws_backend_group");
        if (name is not null && !groups.Exists(group => group.Name == name))
        {
            chain.Error("ws_backend_group", $"there is no group \"{Redaction.Name(name)}\"");
        }

        return name;
    }

    private static HashSet<string>? SocketMethods(Section section, bool isShort)
    {
        if (section.Texts("ws_method_whitelist") is { } methods)
        {
            return [.. methods];
        }

        // Without a list, the short format allows every routed method, and proxyd's allows none.
        return isShort ? null : [];
    }
}
