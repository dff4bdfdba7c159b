namespace ArkivProxy.Configuration;

/// <summary>
/// Works out which groups a chain has, their backends, and the methods mapped to them. A group comes from its own
/// table, from a backend's <c>groups</c>, or from a mapping that names it.
/// </summary>
internal sealed class GroupLayout
{
    private readonly Section _chain;
    private readonly bool _isShort;
    private readonly List<string> _allBackends;
    private readonly Dictionary<string, Section> _tables;
    private readonly OrderedDictionary<string, List<string>> _members = [];
    private readonly OrderedDictionary<string, Mapping> _mappings = [];

    public GroupLayout(Section chain, bool isShort, List<BackendEntry> backends)
    {
        _chain = chain;
        _isShort = isShort;
        _allBackends = [.. backends.Select(backend => backend.Config.Name).Distinct()];
        _tables = chain.Table("backend_groups").NamedTables().ToDictionary();

        AddListedBackends();
        AddBackendsThatNameGroups(backends);
        FillEmptyGroups();
        ReadMappings();
        if (isShort)
        {
            AddMainGroup();
        }
        else
        {
            RequireGroupsAndMappings();
        }
    }

    /// <summary>The names of each group's backends, in the order of the file.</summary>
    public IReadOnlyDictionary<string, List<string>> Members => _members;

    public IReadOnlyList<Mapping> Mappings => [.. _mappings.Values];

    /// <summary>The group's own table, or an empty one.</summary>
    public Section TableOf(string group) =>
        _tables.GetValueOrDefault(group) ?? new Section([], path: "", line: 0, _chain.Report);

    public bool ServesOnlyOpNodeMethods(string group)
    {
        var mapped = _mappings.Values.Where(mapping => mapping.Groups.Contains(group)).ToList();
        return group != GroupReader.Main && mapped.Count > 0 && mapped.TrueForAll(IsForOpNodes);
    }

    private static bool IsForOpNodes(Mapping mapping) => mapping.Method.Split('_')[0] is "optimism" or "opp2p";

    private void AddListedBackends()
    {
        foreach (var (group, table) in _tables)
        {
            var listed = table.Texts("backends") ?? [];
            _members[group] = [.. listed.Distinct()];
            foreach (var unknown in listed.Except(_allBackends))
            {
                table.Error("backends", $"there is no backend \"{Redaction.Name(unknown)}\"");
            }
        }
    }

    private void AddBackendsThatNameGroups(List<BackendEntry> backends)
    {
        var listed = _members.Values.SelectMany(names => names).ToHashSet();
        foreach (var (backend, groups) in backends)
        {
            foreach (var group in groups)
            {
                AddMember(group, backend.Name);
            }

            if (_isShort && groups.Count == 0 && !listed.Contains(backend.Name))
            {
                AddMember(GroupReader.Main, backend.Name);
            }
        }
    }

    private void AddMember(string group, string backend)
    {
        _members.TryAdd(group, []);
        if (!_members[group].Contains(backend))
        {
            _members[group].Add(backend);
        }
    }

    private void FillEmptyGroups()
    {
        foreach (var (group, table) in _tables)
        {
            if (_members[group].Count > 0)
            {
                continue;
            }

            if (_isShort)
            {
                table.Warn("backends", "no backend names this group, so it has them all");
                _members[group] = _allBackends;
            }
            else
            {
                table.Warn("backends", "is empty, so calls to this group fail");
            }
        }
    }

    private void ReadMappings()
    {
        foreach (var (method, group, line) in _chain.Table("rpc_method_mappings").NamedTexts())
        {
            AddMapping(new Mapping(method.Trim(), [group]), line, mayAddGroups: _isShort);
        }

        foreach (var table in _chain.Tables("method_mappings"))
        {
            var method = table.Text("method");
            var groups = table.Texts("backend_groups") ?? [];
            if (method is null)
            {
                table.Error("method", "is required");
            }
            else if (groups.Count == 0)
            {
                table.Error("backend_groups", "is required");
            }
            else
            {
                AddMapping(new Mapping(method, [.. groups.Distinct()]), table.Line, mayAddGroups: true);
            }
        }
    }

    private void AddMapping(Mapping mapping, int line, bool mayAddGroups)
    {
        var report = _chain.Report;
        var method = Redaction.Name(mapping.Method);
        foreach (var group in mapping.Groups.Where(group => !_members.ContainsKey(group)))
        {
            if (mayAddGroups)
            {
                report.Warn(line, $"no backend names the group \"{Redaction.Name(group)}\", so it has them all");
                _members[group] = _allBackends;
            }
            else
            {
                report.Error(line, $"rpc_method_mappings.{method}: there is no group \"{Redaction.Name(group)}\"");
            }
        }

        if (_mappings.ContainsKey(mapping.Method))
        {
            report.Warn(line, $"{method} is mapped twice; this mapping is used");
        }

        _mappings[mapping.Method] = mapping;
    }

    /// <summary>Unmapped methods go to main. If no backend names it, it has all of them but the op-nodes.</summary>
    private void AddMainGroup()
    {
        var opNodes = _members.Where(group => ServesOnlyOpNodeMethods(group.Key)).SelectMany(group => group.Value);
        var others = _allBackends.Except(opNodes).ToList();
        _members.TryAdd(GroupReader.Main, others.Count > 0 ? others : _allBackends);
    }

    private void RequireGroupsAndMappings()
    {
        // A file without backends has its error already.
        if (_allBackends.Count == 0)
        {
            return;
        }

        if (_members.Count == 0)
        {
            _chain.Error("backend_groups", "is required with [backends.NAME]");
        }
        else if (_mappings.Count == 0)
        {
            _chain.Error("rpc_method_mappings", "is required with [backends.NAME]");
        }
    }
}
