# From the root of a clone:  docker build -f deploy/Dockerfile -t watershed .

FROM golang:1.26-bookworm AS build
ENV CGO_ENABLED=0
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN go build -trimpath -gcflags "github.com/watershed-fs/watershed/...=-pgoprofile=$PWD/cmd/watershed/router.profile" \
    -ldflags "-s -w -X main.version=$VERSION" -o /out/watershed ./cmd/watershed \
    && go build -trimpath -o /out/etcd go.etcd.io/etcd/server/v3

FROM debian:bookworm-slim AS base
RUN useradd --uid 10001 --user-group --home-dir /data --create-home watershed
WORKDIR /data

# The release of etcd that the tests use, for compose.yaml.
FROM base AS etcd
COPY --from=build /out/etcd /usr/bin/
USER 10001
ENTRYPOINT ["etcd"]

FROM base AS watershed
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates coinor-cbc \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /out/watershed /usr/bin/
USER 10001
ENTRYPOINT ["watershed"]
CMD ["demo"]
