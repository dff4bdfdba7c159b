using System.IO.Hashing;
using System.Text;
using ArkivProxy.Clients;
using ArkivProxy.Clients.State;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Configuration;
using ArkivProxy.Hosting.Admin;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using Microsoft.Extensions.Logging.Abstractions;

namespace ArkivProxy.Fuzz;

/// <summary>The parsers of the admin API's bodies, and of the file in which its changes are kept.</summary>
internal static class AdminTargets
{
    private const string KeyRecord =
        $$$"""{"kind":"key","name":"bob","version":5,"key":{"hash":"{{{SampleHash}}}","created":"2026-01-02T03:04:05Z","plan":"free","origins":["https://*.app.example"],"addresses":["10.0.0.0/8"],"chains":["one"]}}""";

    private const string RevocationRecord = $$"""{"kind":"revoked","name":"{{SampleHash}}","version":6}""";

    private static readonly RateLimitConfig Limits = ConfigTargets.Load(ConfigTargets.Plans).RateLimit;
    private static readonly Clock Clock = new(TimeProvider.System);

    /// <summary>The bodies that make or change a key, and that restore a backup.</summary>
    public static Target Body { get; } =
        new(
            CheckBody,
            Texts(
                """{"alias":"bob","plan":"free","origins":["https://*.app.example"],"addresses":["10.0.0.0/8","::1"],"chains":["one","t*"]}""",
                """{"plan":null,"origins":[],"addresses":null}""",
                $$"""{"format":1,"records":[{{KeyRecord}},{{RevocationRecord}}]}"""
            )
        );

    /// <summary>The lines of a state file, without their checksums.</summary>
    public static Target StateFile { get; } =
        new(
            CheckStateFile,
            Texts(
                $$$"""
                {"format":1}
                {"record":{{{KeyRecord}}}}
                {"record":{{{RevocationRecord}}}}
                {"record":{"kind":"drain","name":"one.a","version":7,"drained":true}}
                """,
                $$$"""
                {"format":1}
                {"usage":{"client":"{{{new ClientId(
                    "bob",
                    0,
                    IsV6: false
                )}}}","day":{{{Today.Day}}},"day_units":3,"month":{{{Today.Month}}},"month_units":9}}
                {"usage":{"client":"{{{new ClientId(
                    null,
                    0x0a000001,
                    IsV6: false
                )}}}","day":{{{Today.Day}}},"day_units":1,"month":{{{Today.Month}}},"month_units":1}}
                """
            )
        );

    /// <summary>Usage of another month is passed over unread.</summary>
    private static Periods Today => Periods.At(Clock.UtcNow);

    private static void CheckBody(byte[] input)
    {
        UnlessRefused(() => CheckKeyFields(input));
        UnlessRefused(() => BackupRoutes.Parse(input).ForEach(record => Apply(record, new ManagedKeys())));
    }

    private static void UnlessRefused(Action parse)
    {
        try
        {
            parse();
        }
        catch (AdminException)
        {
            // The admin API answers this with the cause.
        }
    }

    private static void CheckKeyFields(byte[] input)
    {
        var fields = KeyFields.Parse(input, Limits, ["one", "two"]);
        var key = fields.ApplyTo(new StoredKey(SampleHash, DateTimeOffset.UnixEpoch));
        var record = new StateRecord(StateRecord.KeyKind, fields.Alias ?? "bob", Version: 1) { Key = key };
        Require(ManagedKeys.CanRead(record), "a key that the admin API takes can be used");
    }

    private static void Apply(StateRecord record, ManagedKeys keys)
    {
        if (record.Kind == StateRecord.KeyKind)
        {
            keys.Put(record);
        }
        else if (record.Kind == StateRecord.RevokedKind)
        {
            keys.Revoke(record.Name);
        }
    }

    private static void CheckStateFile(byte[] input)
    {
        OpenStateFile(input);

        // No mutation would get past the checksums, so the input is also tried with the right ones.
        var file = new List<byte>();
        foreach (var range in input.AsSpan().Split((byte)'\n'))
        {
            var line = input[range];
            file.AddRange([.. Encoding.ASCII.GetBytes($"{Crc32.HashToUInt32(line):x8} "), .. line, (byte)'\n']);
        }

        OpenStateFile([.. file]);
    }

    private static void OpenStateFile(byte[] content)
    {
        var path = Path.GetTempFileName();
        try
        {
            File.WriteAllBytes(path, content);
            var keys = new ManagedKeys();
            var records = new RecordSet(record => Apply(record, keys));
            var faults = new FaultBoard(Clock, NullLogger.Instance);
            using var storage = FileStorage.Open(path, records, new UsageLedger(Clock), faults);
            if (storage is null)
            {
                Require(faults.Current.Any(), "a file that is refused has its cause named");
                Require(
                    File.ReadAllBytes(path).AsSpan().SequenceEqual(content),
                    "a file that is refused is left as it was"
                );
            }
        }
        finally
        {
            File.Delete(path);
        }
    }
}
