using ArkivProxy.Composition;
using ArkivProxy.Hosting;

// Socket completions run on the threads that wait for them, which halves the cost of a call. It is read when the first
// socket is made, and only from the environment.
const string InlineCompletions = "DOTNET_SYSTEM_NET_SOCKETS_INLINE_COMPLETIONS";
if (Environment.GetEnvironmentVariable(InlineCompletions) is null)
{
    Environment.SetEnvironmentVariable(InlineCompletions, "1");
}

GcPacer.IsPaced = true;

return await CommandLine.RunAsync(args);
