name: Release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

jobs:
  vsix:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The oldest runners, since an addon needs the C library that it was built against or a newer one.
          - { target: linux-x64, runner: ubuntu-22.04 }
          - { target: linux-arm64, runner: ubuntu-22.04-arm }
          - { target: darwin-arm64, runner: macos-latest }
          - { target: win32-x64, runner: windows-2022 }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: npm run package
      - name: Back up and restore through the Rust helper
        env:
          HOLDFAST_HELPER: native
          HOLDFAST_HOME: ${{ runner.temp }}/home
          HOLDFAST_IDLE_EXIT: 10s
        run: |
          node dist/holdfast.js backup core
          node dist/holdfast.js restore core --to "$RUNNER_TEMP/restored"
          diff -r core "$RUNNER_TEMP/restored"
      - run: mv holdfast.vsix holdfast-${{ matrix.target }}.vsix
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: holdfast-*.vsix

  release:
    if: github.ref_type == 'tag'
    needs: vsix
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" holdfast-*.vsix --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
