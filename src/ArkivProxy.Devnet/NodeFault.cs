namespace ArkivProxy.Devnet;

/// <summary>Ways in which a node fails a whole request.</summary>
public enum NodeFault
{
    None,
    Http500,
    Http429,
    Html,
    Empty,
    Reset,
    Truncated,
    WrongId,
    Hang,
}
