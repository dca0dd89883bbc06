name: Release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

jobs:
  package:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: >-
          rustup target add aarch64-unknown-linux-gnu x86_64-unknown-linux-musl x86_64-pc-windows-gnullvm
          aarch64-apple-darwin x86_64-apple-darwin
      # With it, the README's pictures and links get addresses that the extension's page follows.
      - run: npm pkg set "repository=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      - run: npm run package -- --target all
      - run: npx vitest run --project platforms binaries
      - run: npx esbuild test/platforms/smoke.ts --bundle --platform=node --outfile=smoke.js
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: |
            holdfast-*.vsix
            holdfast-*.tgz
            smoke.js

  smoke:
    needs: package
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: linux-x64, runner: ubuntu-22.04 }
          - { target: linux-arm64, runner: ubuntu-22.04-arm }
          - { target: darwin-arm64, runner: macos-latest }
          - { target: darwin-x64, runner: macos-15-intel }
          - { target: win32-x64, runner: windows-2022 }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: actions/download-artifact@v4
        with:
          name: packages
      - run: |
          unzip -q holdfast-${{ matrix.target }}.vsix
          mkdir work
          node smoke.js extension/dist work

  release:
    if: github.ref_type == 'tag'
    needs: smoke
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: packages
      - run: gh release create "$GITHUB_REF_NAME" holdfast-* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
