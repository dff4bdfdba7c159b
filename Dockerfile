ARG SDK_IMAGE=mcr.microsoft.com/dotnet/sdk:10.0-noble-aot
ARG BASE_IMAGE=mcr.microsoft.com/dotnet/runtime-deps:10.0-noble-chiseled

FROM ${SDK_IMAGE} AS build
WORKDIR /source
COPY .editorconfig global.json Directory.Build.props Directory.Packages.props README.md ./
COPY scripts/common scripts/publish scripts/
COPY src/ArkivProxy src/ArkivProxy
RUN scripts/publish && mkdir /state

FROM ${BASE_IMAGE}
COPY --from=build /source/artifacts/publish/arkiv-proxy /usr/local/bin/arkiv-proxy
# A volume that is mounted here for state_file takes this folder's owner.
COPY --from=build --chown=1654:1654 /state /var/lib/arkiv-proxy
USER 1654
EXPOSE 8545 9761
ENTRYPOINT ["/usr/local/bin/arkiv-proxy"]
CMD ["/etc/proxyd/proxyd.toml"]
