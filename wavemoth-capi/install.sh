#!/bin/sh
# Builds the C libraries, and installs them with their header and pkg-config file.
# Options of `cargo build` replace the default, --release. DESTDIR goes before every path written.
set -eu
case "${1:--}" in
    -*) echo "usage: $0 PREFIX [CARGO OPTIONS]" >&2; exit 2 ;;
    /*) prefix=$1 ;;
    *) prefix=$PWD/$1 ;;
esac
shift
[ $# -gt 0 ] || set -- --release
crate=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}$prefix
mkdir -p "$root/include" "$root/lib/pkgconfig"

messages=$(cargo build --manifest-path "$crate/Cargo.toml" -p wavemoth-capi --lib --locked \
    --message-format json-render-diagnostics "$@")
static=$(printf '%s\n' "$messages" | sed -n 's/.*"\([^"]*\/libwavemoth\.a\)".*/\1/p')
version=$(cargo pkgid --manifest-path "$crate/Cargo.toml" | sed 's/.*[#@]//')

install -m 644 "$crate/include/wavemoth.h" "$root/include"
install -m 644 "$static" "$root/lib"
if [ "$(uname)" = Darwin ]; then
    install -m 755 "${static%.a}.dylib" "$root/lib"
    install_name_tool -id "$prefix/lib/libwavemoth.dylib" "$root/lib/libwavemoth.dylib"
    system_libraries="-liconv -framework CoreFoundation -framework Security"
else
    install -m 755 "${static%.a}.so" "$root/lib"
    system_libraries="-lutil -lrt -lpthread -lm -ldl"
fi
{
    printf 'prefix=%s\n' "$prefix" | sed 's/ /\\ /g'
    sed -e "s|@VERSION@|$version|" -e "s|@SYSTEM_LIBRARIES@|$system_libraries|" "$crate/wavemoth.pc.in"
} >"$root/lib/pkgconfig/wavemoth.pc"
echo "Installed. For pkg-config: export PKG_CONFIG_PATH=$prefix/lib/pkgconfig"
