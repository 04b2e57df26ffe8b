#!/bin/sh
# Builds the C libraries, and installs them with their header and pkg-config file.
# Usage: install.sh PREFIX [CARGO_PROFILE]. DESTDIR, if set, goes before every path that is written.
set -eu
case "${1:--}" in -*) echo "usage: $0 PREFIX [CARGO_PROFILE]" >&2; exit 2 ;; esac
case "$1" in /*) prefix=$1 ;; *) prefix=$PWD/$1 ;; esac
profile=${2:-release}
crate=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}$prefix
mkdir -p "$root/include" "$root/lib/pkgconfig"

# Cargo's messages name the files that it built, and the system libraries that the static one needs.
messages=$(cargo rustc --manifest-path "$crate/Cargo.toml" --lib --profile "$profile" --locked \
    --message-format json -- --print native-static-libs) || {
    echo "the build failed: \`cargo build -p wavemoth-capi\` shows why" >&2
    exit 1
}
system_libraries=$(printf '%s\n' "$messages" | sed -n 's/.*"message":"native-static-libs: \([^"]*\)".*/\1/p')
static=$(printf '%s\n' "$messages" | sed -n 's/.*"\([^"]*\/libwavemoth\.a\)".*/\1/p')
version=$(cargo pkgid --manifest-path "$crate/Cargo.toml" | sed 's/.*[#@]//')

install -m 644 "$crate/include/wavemoth.h" "$root/include"
install -m 644 "$static" "$root/lib"
if [ "$(uname)" = Darwin ]; then
    install -m 755 "${static%.a}.dylib" "$root/lib"
    install_name_tool -id "$prefix/lib/libwavemoth.dylib" "$root/lib/libwavemoth.dylib"
else
    install -m 755 "${static%.a}.so" "$root/lib"
fi
{
    printf 'prefix=%s\n' "$prefix" | sed 's/ /\\ /g'
    sed -e "s|@VERSION@|$version|" -e "s|@SYSTEM_LIBRARIES@|$system_libraries|" "$crate/wavemoth.pc.in"
} >"$root/lib/pkgconfig/wavemoth.pc"
echo "Installed. For pkg-config: export PKG_CONFIG_PATH=$prefix/lib/pkgconfig"
