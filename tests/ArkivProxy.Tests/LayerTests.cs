using ArkivProxy.Primitives;
using Mono.Cecil;

namespace ArkivProxy.Tests;

/// <summary>Each folder of the product is a layer, and may use only itself and the layers below it.</summary>
public sealed class LayerTests
{
    /// <summary>Lowest first. Folders on one line do not use each other.</summary>
    private static readonly string[][] Layers =
    [
        ["Primitives"],
        ["JsonRpc"],
        ["Ethereum"],
        ["Configuration"],
        ["Telemetry"],
        ["Redis"],
        ["Clients"],
        ["Upstream"],
        ["Fleet"],
        ["Caching"],
        ["Calls"],
        ["Reads"],
        ["Arkiv", "Subscriptions", "Transactions"],
        ["Composition"],
        ["Hosting"],
    ];

    [Fact]
    public void Every_folder_is_a_known_layer()
    {
        using var module = ReadProduct();
        var folders = module.Types.Select(FolderOf).OfType<string>().Distinct().Order();

        Assert.Equal(Layers.SelectMany(layer => layer).Order(), folders);
    }

    [Fact]
    public void No_type_uses_a_layer_above_or_beside_its_own()
    {
        using var module = ReadProduct();

        Assert.Empty(Violations(module));
    }

    [Fact]
    public void A_planted_use_of_a_higher_layer_is_found()
    {
        using var module = ReadProduct();
        var clock = module.GetType("ArkivProxy.Primitives.Clock");
        var host = module.GetType("ArkivProxy.Hosting.ProxyHost");
        var listOfHosts = new GenericInstanceType(module.ImportReference(typeof(List<>)));
        listOfHosts.GenericArguments.Add(host);
        clock.Fields.Add(new FieldDefinition("_planted", FieldAttributes.Private, listOfHosts));

        Assert.Equal([$"{clock.FullName} uses {host.FullName}"], Violations(module));
    }

    private static ModuleDefinition ReadProduct() => ModuleDefinition.ReadModule(typeof(Clock).Assembly.Location);

    private static List<string> Violations(ModuleDefinition module)
    {
        var violations =
            from type in module.GetTypes()
            from used in TypesUsedBy(type).SelectMany(Unwrap)
            where !MayUse(FolderOf(type), FolderOf(used))
            select $"{Outermost(type).FullName} uses {Outermost(used).FullName}";
        return [.. violations.Distinct()];
    }

    private static bool MayUse(string? user, string? used) =>
        user is null || used is null || user == used || LevelOf(used) < LevelOf(user);

    private static int LevelOf(string folder) => Array.FindIndex(Layers, layer => layer.Contains(folder));

    /// <summary>Null for a type that is not the product's, or that the compiler made.</summary>
    private static string? FolderOf(TypeReference type) =>
        Outermost(type).Namespace.Split('.') is ["ArkivProxy", var folder, ..] ? folder : null;

    private static TypeReference Outermost(TypeReference type) =>
        type.DeclaringType is { } outer ? Outermost(outer) : type;

    private static IEnumerable<TypeReference?> TypesUsedBy(TypeDefinition type) =>
        [
            type.BaseType,
            .. type.Interfaces.Select(implemented => implemented.InterfaceType),
            .. type.Fields.Select(field => field.FieldType),
            .. type.Methods.SelectMany(TypesInSignature),
            .. type.Methods.Where(method => method.HasBody).SelectMany(TypesInBody),
        ];

    private static IEnumerable<TypeReference> TypesInSignature(MethodReference method) =>
        [
            method.DeclaringType,
            method.ReturnType,
            .. method.Parameters.Select(parameter => parameter.ParameterType),
            .. (method as GenericInstanceMethod)?.GenericArguments ?? [],
        ];

    private static IEnumerable<TypeReference> TypesInBody(MethodDefinition method) =>
        [
            .. method.Body.Variables.Select(variable => variable.VariableType),
            .. method.Body.Instructions.SelectMany(instruction => TypesInOperand(instruction.Operand)),
        ];

    private static IEnumerable<TypeReference> TypesInOperand(object? operand) =>
        operand switch
        {
            TypeReference type => [type],
            FieldReference field => [field.DeclaringType, field.FieldType],
            MethodReference method => TypesInSignature(method),
            _ => [],
        };

    /// <summary>The named types within an array, a reference or a generic instance.</summary>
    private static IEnumerable<TypeReference> Unwrap(TypeReference? type) =>
        type switch
        {
            null or GenericParameter => [],
            GenericInstanceType generic => [generic.ElementType, .. generic.GenericArguments.SelectMany(Unwrap)],
            TypeSpecification wrapper => Unwrap(wrapper.ElementType),
            _ => [type],
        };
}
