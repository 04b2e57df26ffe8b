#!/usr/bin/env bash
# Times building a set against fetching it from nginx, over TLS on loopback.
# Usage: fetch_against_build.sh [SET]    Needs nginx, openssl, and room in TMPDIR for three copies.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo build --release --example fetch_against_build
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/mirror"
coproc NGINX { tests/nginx.sh "$work/mirror" "$work/nginx"; }
read -r url <&"${NGINX[0]}"
no_proxy=127.0.0.1 WAVEMOTH_CA_FILE=$work/nginx/ca.pem \
    cargo run --quiet --release --example fetch_against_build -- "${1:-healpix-2048-l4096}" "$work" "$url"
