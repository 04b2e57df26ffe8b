#!/usr/bin/env bash
# Every way of getting Wavemoth from source. Steps: header, docs, core_alone, package, crate, install, pip, pip_git.
# Those that take a git URL see the last commit, and not the working tree.
source "$(dirname "$0")/common.sh"
# As in the workspace, so that compiled dependencies serve outside it too.
export CARGO_PROFILE_DEV_DEBUG=false
url=file://$repository
manifest=(--manifest-path "$repository/Cargo.toml")

# Cargo would take the checkout's builds for those of a clone, and compile nothing.
without_checkout_builds() {
    cargo clean "${manifest[@]}" --quiet --profile "$profile" --package=wavemoth{,-cli,-core,-io,-py,-store}
}

step_header() {
    cargo run "${manifest[@]}" --locked --features wavemoth-capi/header --example header >wavemoth.h
    diff wavemoth.h "$repository/wavemoth-capi/include/wavemoth.h"
}

step_docs() {
    RUSTDOCFLAGS="-D warnings" cargo doc "${manifest[@]}" --locked --no-deps
}

# The crate `wavemoth` without its features.
step_core_alone() {
    local bare=("${manifest[@]}" --locked --package wavemoth --no-default-features)
    cargo tree "${bare[@]}" --target all --edges normal,build --prefix none >tree.txt
    grep -q '^wavemoth-core ' tree.txt
    if grep -E '^(cc|cmake|hyper|reqwest|wavemoth-(io|mpi|store)) ' tree.txt; then
        echo "the core alone must need none of these" >&2
        return 1
    fi
    CC=false CXX=false CARGO_TARGET_DIR=$work/bare RUSTDOCFLAGS="-D warnings" cargo doc "${bare[@]}" --quiet --no-deps
    # With the program, dependencies have the features that `cargo test` compiled them with.
    cargo test "${bare[@]}" --package wavemoth-cli --doc
}

# Cargo's own verification would compile the kernels again, so the archives are only checked, against one another.
step_package() {
    # In the order of publishing.
    local crates=(wavemoth-{core,io,store,mpi} wavemoth wavemoth-{capi,cli}) crate version
    version=$(cargo pkgid "${manifest[@]}" wavemoth | sed 's/.*[#@]//')
    cargo package "${manifest[@]}" --locked --allow-dirty --no-verify "${crates[@]/#/--package=}"
    mkdir unpacked
    {
        printf '[workspace]\nresolver = "3"\nmembers = ["wavemoth*"]\n'
        sed -n '/^\[profile/,$p' "$repository/Cargo.toml"
        echo '[patch.crates-io]'
    } >unpacked/Cargo.toml
    for crate in "${crates[@]}"; do
        # Cargo goes by times, and the archive's are fixed.
        tar -xmf "$CARGO_TARGET_DIR/package/$crate-$version.crate" -C unpacked
        test -s "unpacked/$crate-$version/README.md"
        cmp {"$repository","unpacked/$crate-$version"}/LICENSE-APACHE
        cmp {"$repository","unpacked/$crate-$version"}/LICENSE-MIT
        [[ $crate == *-capi || $crate == *-cli ]] || echo "$crate.path = '$crate-$version'" >>unpacked/Cargo.toml
    done
    cmp {"$repository","unpacked/wavemoth-io-$version"}/THIRD-PARTY.md
    cp "$repository/Cargo.lock" unpacked
    cargo check --manifest-path unpacked/Cargo.toml
}

# The manual's own dependencies and program.
step_crate() {
    first_block() { awk -v fence='```'"$1" '$0 == fence {on = 1; next} on && /^```/ {exit} on' "$repository/docs/rust.md"; }
    mkdir -p sky/src
    printf '[package]\nname = "sky"\nedition = "2024"\n' >sky/Cargo.toml
    first_block toml | sed "s|\"URL\"|\"$url\"|" >>sky/Cargo.toml
    first_block rust >sky/src/main.rs
    # With the same versions, fewer dependencies have to be compiled again.
    cp "$repository/Cargo.lock" sky
    cargo run --manifest-path sky/Cargo.toml --profile "$profile" | tee sky.txt
    grep -q '^49152 pixels, the first is 0.28209479' sky.txt
    # One small transform does not pay for a set.
    test ! -e "$WAVEMOTH_STORE"
}

step_install() {
    without_checkout_builds
    cargo install --git "$url" --locked wavemoth-cli --profile "$profile" --root installed
    check_program installed/bin/wavemoth
}

step_pip() {
    check_pip_install from-folder "$repository"
}

step_pip_git() {
    without_checkout_builds
    check_pip_install from-git "git+$url"
}

run_steps ${@:-header docs core_alone package crate install pip pip_git}
