#!/usr/bin/env bash
# Every way of getting Wavemoth from source. Steps: header, docs, package, crate, install, pip, pip_git.
# Those that take a git URL see the last commit, and not the working tree.
source "$(dirname "$0")/common.sh"
# As in the workspace, so that compiled dependencies serve outside it too.
export CARGO_PROFILE_DEV_DEBUG=false
url=file://$repository
manifest=(--manifest-path "$repository/Cargo.toml")

# Cargo would take the checkout's builds for those of a clone, and compile nothing.
without_checkout_builds() {
    cargo clean "${manifest[@]}" --quiet --profile "$profile" --package=wavemoth-{cli,core,io,py,store}
}

step_header() {
    cargo run "${manifest[@]}" --locked --features wavemoth-capi/header --example header >wavemoth.h
    diff wavemoth.h "$repository/wavemoth-capi/include/wavemoth.h"
}

step_docs() {
    RUSTDOCFLAGS="-D warnings" cargo doc "${manifest[@]}" --locked --no-deps
}

# Each archive is unpacked and compiled.
step_package() {
    cargo package "${manifest[@]}" --locked --allow-dirty --workspace --exclude wavemoth-py --exclude wavemoth-examples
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
    ls "$WAVEMOTH_STORE"/*/manifests/healpix-64-l128.toml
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

run_steps ${@:-header docs package crate install pip pip_git}
