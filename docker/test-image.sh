#!/usr/bin/env bash
# Build the Dockerfile, and optimise on two ranks in it: as an unknown user, with no home and a read-only root.
# With no Docker engine this takes buildah and mmdebstrap, and root.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -m 777 "$work/data" "$work/tmp"
job='! touch /opt/fgl/probe 2>/dev/null && fgl doctor &&
    mpirun -n 2 fgl run mbb --out out --set optimizer.population=60 --set optimizer.generations=3'

if docker info >/dev/null 2>&1; then
    docker build -t fgl-fenics .
    docker run --rm --read-only --tmpfs /tmp:exec --user "$(id -u):4321" -e HOME=/nonexistent \
        -v "$work/data:/data" fgl-fenics sh -c "$job"
elif command -v buildah >/dev/null && command -v mmdebstrap >/dev/null; then
    export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
    buildah=(buildah --root "$work/storage" --runroot "$work/run")
    bundle=/etc/host-ca.crt

    # A base made here stands in for debian:trixie-slim, so that no image registry is needed.
    mmdebstrap --quiet --variant=minbase trixie "$work/base.tar"
    base=$("${buildah[@]}" from scratch)
    "${buildah[@]}" add --quiet "$base" "$work/base.tar" /
    "${buildah[@]}" copy --quiet --chmod 644 "$base" "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$bundle"
    "${buildah[@]}" config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$base"
    "${buildah[@]}" commit --quiet --rm "$base" localhost/trixie

    "${buildah[@]}" bud --pull-never --build-arg BASE=localhost/trixie --build-arg "PIP_CERT=$bundle" -t fgl-fenics .
    container=$("${buildah[@]}" from --pull-never fgl-fenics)
    # buildah has no read-only root, but this user may write nowhere in it.
    "${buildah[@]}" run --user 4321:4321 --env HOME=/nonexistent -v "$work/data:/data" -v "$work/tmp:/tmp" \
        "$container" -- sh -c "$job"
else
    echo "Error: this needs Docker, or else: sudo apt install buildah mmdebstrap" >&2
    exit 3
fi

grep -q '"ranks": 2' "$work/data/out/result.json"
echo "The image works."
