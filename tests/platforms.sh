#!/usr/bin/env bash
# macOS, Windows and the oldest Rust, as far as an x86-64 Debian 12 can check them.
# Steps: types, oldest, wine. Default: all.
#
#   apt-get install --no-install-recommends gcc-mingw-w64-x86-64-win32 wine wine64
#
# It needs micromamba and no rustup target: conda-forge's Rust is installed in the target folder.
set -euo pipefail
cd "$(dirname "$0")/.."

cache=$(realpath -m "${CARGO_TARGET_DIR:-target}/cross")
checked=(aarch64-apple-darwin x86_64-pc-windows-msvc)
for_others=(1.96.0 rust rust-src "${checked[@]/#/rust-std-}")
export CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_LINKER=cc

# The arguments are a version, and the packages to install of it.
use_rust() {
    local version=$1 toolchain=$cache/rust-$1 packages=("${@:2}")
    [[ -x $toolchain/bin/rustc ]] || micromamba create -qy -p "$toolchain" -c conda-forge "${packages[@]/%/=$version}"
    export PATH=$toolchain/bin:$PATH CARGO_TARGET_DIR=$cache/build-$version
    rustc --version | grep "^rustc $version"
}

# Nothing is linked, so the C libraries need no compiler for the target, which is the first argument.
check() {
    PYO3_NO_PYTHON=1 cargo check --locked --workspace --target "$@" \
        --config "target.$1.zstd.rustc-link-lib=[]" \
        --config "target.$1.ring_core_0_17_14_.rustc-link-lib=[]"
}

step_types() {
    use_rust "${for_others[@]}"
    for target in "${checked[@]}"; do
        check "$target" --all-targets
    done
}

# A build would compile the kernels once more, which takes minutes. The feature `mpi` needs MPI and libclang.
step_oldest() {
    use_rust "$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)" rust
    PYO3_BUILD_EXTENSION_MODULE=1 check x86_64-unknown-linux-gnu --all-features
}

step_wine() {
    use_rust "${for_others[@]}"
    local target=x86_64-pc-windows-gnu
    # No standard library is packaged for the target that MinGW links, so it is built from source.
    export RUSTC_BOOTSTRAP=1
    mkdir -p "$cache/bin" "$cache/dll"
    # MinGW's `fma` is not exact, which spoils extended precision. The linker is given the CPU's.
    x86_64-w64-mingw32-gcc -O2 -mfma -c -o "$cache/fused.o" -x c - <<'END'
double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }
float fmaf(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
END
    cat >"$cache/bin/x86_64-w64-mingw32-gcc" <<END
#!/bin/sh
case " \$* " in *" -c "* | *" -E "*) ;; *) set -- "$cache/fused.o" "\$@" ;; esac
exec $(command -v x86_64-w64-mingw32-gcc) "\$@"
END
    chmod +x "$cache/bin/x86_64-w64-mingw32-gcc"
    # Wine 8 lacks the function from which Rust takes random bytes.
    x86_64-w64-mingw32-gcc -shared -o "$cache/dll/bcryptprimitives.dll" -x c - <<'END'
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count) { return RtlGenRandom(bytes, count); }
END
    # Without its Mono and Gecko, Wine offers to download nothing.
    export WINEPREFIX=$cache/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml=' WINEPATH=$cache/dll
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine PATH=$cache/bin:$PATH
    # The kernels are those of Linux, and all their variants would take minutes to compile.
    export RUSTFLAGS="--cfg wavemoth_avx2_only"
    # The first needs the scalar kernels, and the second writes files for minutes.
    local skipped=(a_flag_beats_a_variable mutated_manifests)
    cargo test --locked -Zbuild-std --target $target -p wavemoth-store -p wavemoth-cli --tests --no-fail-fast -- "${skipped[@]/#/--skip=}"
    tests/packaging/main_job.py wine "$CARGO_TARGET_DIR/$target/debug/wavemoth.exe"
}

(($#)) || set -- types oldest wine
for step; do
    ("step_$step")
done
