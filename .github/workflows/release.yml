# Drafts a release for a version's tag. This file has never run: .ci/run lints it, and runs its scripts.
# It needs the secret SIGNING_KEY and the variable PUBLIC_KEY, which release/check.py describes.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

concurrency: release-${{ github.ref }}

defaults:
  run:
    shell: bash

jobs:
  check:
    runs-on: ubuntu-24.04
    outputs:
      version: ${{ steps.check.outputs.version }}
    steps:
      - uses: actions/checkout@v6
      - id: check
        env:
          SIGNING_KEY: ${{ secrets.SIGNING_KEY }}
          PUBLIC_KEY: ${{ vars.PUBLIC_KEY }}
        run: |
          version=$(release/check.py "$GITHUB_REF_NAME")
          echo "version=$version" >>"$GITHUB_OUTPUT"

  packages:
    needs: check
    strategy:
      fail-fast: false
      matrix:
        include:
          # Its C library is as old as those of most clusters.
          - { name: linux-x86-64, runner: ubuntu-24.04, container: "almalinux:8" }
          - { name: linux-arm, runner: ubuntu-24.04-arm, container: "almalinux:8" }
          - { name: macos-x86-64, runner: macos-15-intel }
          - { name: macos-arm, runner: macos-15 }
          - { name: windows-x86-64, runner: windows-2025 }
          - { name: windows-arm, runner: windows-11-arm }
    runs-on: ${{ matrix.runner }}
    container: ${{ matrix.container }}
    steps:
      - if: matrix.container
        run: |
          dnf install -y gcc git python3.12 python3.12-pip
          python3.12 -m venv /opt/python
          echo /opt/python/bin >>"$GITHUB_PATH"
      - if: ${{ !matrix.container }}
        uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: actions/checkout@v6
      - uses: dtolnay/rust-toolchain@stable
      - run: python -m pip install maturin
      - run: python release/package.py dist
      # One source distribution is enough.
      - if: matrix.name != 'linux-x86-64'
        run: rm "dist/wavemoth-${{ needs.check.outputs.version }}.tar.gz"
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.name }}
          path: dist
          overwrite: true

  draft:
    needs: packages
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          path: dist
          merge-multiple: true
      - name: Add the standard sets that fit a runner's disk
        env:
          SIGNING_KEY: ${{ secrets.SIGNING_KEY }}
          PUBLIC_KEY: ${{ vars.PUBLIC_KEY }}
        run: |
          tar -xf dist/wavemoth-*-x86_64-unknown-linux-gnu.tar.gz -C "$RUNNER_TEMP" --strip-components 1
          (umask 077 && echo "$SIGNING_KEY" >"$RUNNER_TEMP/signing.key")
          release/sets.sh "$RUNNER_TEMP/wavemoth" dist "$RUNNER_TEMP/signing.key" "$PUBLIC_KEY" 2048
          rm "$RUNNER_TEMP/signing.key"
      - name: Upload what the draft lacks
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
          PUBLIC_KEY: ${{ vars.PUBLIC_KEY }}
        run: release/draft.py "$GITHUB_REF_NAME" dist
