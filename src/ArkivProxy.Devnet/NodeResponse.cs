namespace ArkivProxy.Devnet;

/// <summary>A whole HTTP response of a node, or of a gateway in front of it.</summary>
/// <param name="Headers">Each as <c>Name: value</c>.</param>
public sealed record NodeResponse(int Status, string Body, params IReadOnlyList<string> Headers);
