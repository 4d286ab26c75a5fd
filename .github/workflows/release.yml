# Builds the packages for each system. For a version's tag, it attaches them to a draft release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  binaries:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, name: linux-x86_64 }
          - { runner: ubuntu-24.04-arm, name: linux-aarch64 }
          - { runner: macos-15, name: macos-arm64 }
          - { runner: windows-2025, name: windows-amd64 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 150
    env:
      PYTHON: python
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95.0 --profile minimal && rustup default 1.95.0
      - run: scripts/package cli python duckdb
      - run: python scripts/check_packages.py
      # DuckDB needs the same file name on every system, so each system's goes into an archive of its own.
      - run: |
          files=(qdata.duckdb_extension LICENSE-* NOTICE-*)
          python -m zipfile --create "qdata-duckdb-${{ matrix.name }}.zip" "${files[@]}"
          rm "${files[@]}"
        working-directory: dist
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: dist

  sources:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: r
          create-args: r-base=4.4 r-dplyr r-knitr r-rmarkdown pandoc
          condarc: "channels: [conda-forge]"
      - run: rustup toolchain install 1.95.0 --profile minimal && rustup default 1.95.0
      - run: scripts/package python-source r && "$PYTHON" scripts/check_packages.py
        shell: bash -el {0}
        env:
          PYTHON: /usr/bin/python3
      - uses: actions/upload-artifact@v4
        with:
          name: sources
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: [binaries, sources]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft dist/*
        env:
          GH_TOKEN: ${{ github.token }}
