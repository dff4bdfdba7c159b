using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Arkiv;

/// <summary>What differs between the generations of Arkiv nodes.</summary>
internal abstract class Dialect(string name)
{
    public static readonly Dialect None = new Plain();
    public static readonly Dialect G1 = new GolemBase();
    public static readonly Dialect G2 = new SqlStore();
    public static readonly Dialect G3 = new BitmapStore("G3", hex: false);
    public static readonly Dialect G3h = new BitmapStore("G3h", hex: true);
    public static readonly Dialect R1 = new Reth("R1", keepsHistory: true);
    public static readonly Dialect R2 = new Reth("R2", keepsHistory: false);

    public string Name => name;

    public virtual Paging Paging => Paging.Unwrapped;

    /// <summary>Its index runs apart from the chain, and so can stall.</summary>
    public virtual bool CanStall => false;

    /// <summary>Whether it spells <c>atBlock</c> and <c>resultsPerPage</c> in hex.</summary>
    public virtual bool UsesHex => false;

    public virtual bool Serves(string method) => method.StartsWith("arkiv_", StringComparison.Ordinal);

    /// <summary>The <c>atBlock</c> to send, given the block that the client or its cursor names and the head.</summary>
    public virtual long? AtBlock(long? named, long? head) => named;

    /// <summary>Whether a page's <c>blockNumber</c> is as this dialect gives it. A node that restarts between two polls shows nothing else.</summary>
    public virtual bool CouldHaveSaid(Json blockNumber, long? atBlock) => blockNumber.IsString == UsesHex;

    /// <summary>Its words for a block above the head.</summary>
    public virtual Reply Ahead(long block, long head) => RpcErrors.HeaderNotFound;

    /// <summary>Gives the entity, or a node's error, or neither if there is no such entity.</summary>
    public abstract Task<(Entity? Entity, Reply? Error)> FetchAsync(Hash32 key, Ask ask);

    protected static (Entity?, Reply?) Read(Reply reply, Json entity, Json payload, string? contentType) =>
        reply.IsError ? (null, reply)
        : !entity.IsObject ? default
        : Hex.ReadData(payload.Utf8, out var bytes) is null && Expiry(entity["expiresAt"u8]) is { } expiry
            ? (new(entity["owner"u8].Text, contentType, expiry, bytes), null)
        : (null, RpcErrors.Internal);

    /// <summary>Up to 2^64 - 1, which no block number reaches.</summary>
    protected static ulong? Expiry(Json value) =>
        value.IsString
            ? Hex.HasPrefix(value.Utf8)
            && ulong.TryParse(value.Utf8[2..], System.Globalization.NumberStyles.AllowHexSpecifier, null, out var hex)
                ? hex
                : null
            : ulong.TryParse(value.Span, out var number)
                ? number
                : null;

    private sealed class Plain() : Dialect("none")
    {
        public override bool Serves(string method) => false;

        public override Task<(Entity? Entity, Reply? Error)> FetchAsync(Hash32 key, Ask ask) =>
            Task.FromResult<(Entity?, Reply?)>((null, RpcErrors.NoBackend));
    }

    private sealed class GolemBase() : Dialect("G1")
    {
        public override bool Serves(string method) => method.StartsWith("golembase_", StringComparison.Ordinal);

        public override async Task<(Entity? Entity, Reply? Error)> FetchAsync(Hash32 key, Ask ask)
        {
            var about = await ask("golembase_getEntityMetaData", $"[\"{key}\"]");
            var value = about.IsError ? about : await ask("golembase_getStorageValue", $"[\"{key}\"]");
            if (value.IsError || Expiry(about.Value["expiresAtBlock"u8]) is not { } expiry)
            {
                // Builds differ in their words for an entity that does not exist, but it has no metadata in any.
                var isMissing =
                    value.ErrorCode == RpcErrors.ServerErrorCode
                    && value.ReplySource != ReplySource.Proxy
                    && (about.IsError || NodeErrors.SaysAny(value.ErrorMessage, ["no rows", "not found"]));
                return (null, value.IsError && !isMissing ? value : null);
            }

            return System.Buffers.Text.Base64.IsValid(value.Value.Utf8)
                ? (
                    new(about.Value["owner"u8].Text, null, expiry, Convert.FromBase64String(value.Value.Text ?? "")),
                    null
                )
                : (null, RpcErrors.Internal);
        }
    }

    private abstract class GethStore(string name) : Dialect(name)
    {
        public override bool CanStall => true;

        public override async Task<(Entity? Entity, Reply? Error)> FetchAsync(Hash32 key, Ask ask)
        {
            var reply = await ask(
                "arkiv_query",
                $$$"""["$key = {{{key}}}",{"includeData":{"key":true,"payload":true,"contentType":true,"expiration":true,"owner":true}}]"""
            );
            await Offload.ToThreadPool();
            var entity = reply.Success["data"u8][0];
            return Read(reply, entity, entity["value"u8], entity["contentType"u8].Text);
        }
    }

    private sealed class SqlStore() : GethStore("G2")
    {
        public override Paging Paging => Paging.SqlSnapshot;

        /// <summary>Early builds serve the old namespace too.</summary>
        public override bool Serves(string method) => true;

        public override long? AtBlock(long? named, long? head) => named ?? head;

        public override bool CouldHaveSaid(Json blockNumber, long? atBlock) =>
            blockNumber.Integer > 0 || (blockNumber.Integer == 0 && !(atBlock > 0));
    }

    private sealed class BitmapStore(string name, bool hex) : GethStore(name)
    {
        public override Paging Paging => Paging.Rows;

        public override bool UsesHex => hex;

        public override bool CouldHaveSaid(Json blockNumber, long? atBlock) =>
            hex ? blockNumber.IsString : blockNumber.Integer == 0;

        /// <summary>Here it only makes the node wait for its index to get that far; current data is then read.</summary>
        public override long? AtBlock(long? named, long? head) => named > head ? named : head ?? named;
    }

    private sealed class Reth(string name, bool keepsHistory) : Dialect(name)
    {
        public override Paging Paging => keepsHistory ? Paging.RethSnapshot : Paging.Unwrapped;

        public override bool UsesHex => true;

        public override long? AtBlock(long? named, long? head) => keepsHistory ? named ?? head : named;

        public override Reply Ahead(long block, long head) =>
            new(
                Json.From(
                    $$$"""
                    {"code":-32006,"message":"block {{{block}}} is unavailable: ahead of the chain tip","data":{"requested":{{{block}}},"latest":{{{head}}},"message":"ahead of the chain tip"}}
                    """
                ),
                IsError: true
            );

        public override async Task<(Entity? Entity, Reply? Error)> FetchAsync(Hash32 key, Ask ask)
        {
            var reply = await ask("arkiv_getEntity", $"[\"{key}\"]");
            await Offload.ToThreadPool();
            var entity = reply.Success;

            // Builds without a payload field keep bytes in an attribute.
            var payload = entity["payload"u8].IsString
                ? entity["payload"u8]
                : entity["attributes"u8].Items.ToList().Find(attribute => attribute["type"u8].Text == "bytes")[
                    "value"u8
                ];
            return Read(reply, entity, payload, entity["contentType"u8].Text);
        }
    }
}
