using ArkivProxy.MicroBenchmarks;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;

// In this process, as a generated project would not build under the repository's analyzers. Some dependencies ship unoptimized.
var config = DefaultConfig
    .Instance.AddJob(Job.ShortRun.WithToolchain(InProcessEmitToolchain.Instance))
    .WithOptions(ConfigOptions.DisableOptimizationsValidator)
    .WithArtifactsPath("artifacts/micro");
return BenchmarkRunner.Run<HotPath>(config, args).HasCriticalValidationErrors ? 1 : 0;
