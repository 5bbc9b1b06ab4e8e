# Runs the targets of `make test-all`, each on a machine of its own.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - target: lint
          - target: test
          - target: test-connect
          - target: test-spark35
          - target: test-lakehouse-spark35
          - target: test-lakehouse-spark41
          - target: test-sail
          - target: test-py310
            python: "3.10"
          - target: test-py313
            python: "3.13"
    env:
      DIST_EXTRA_CONFIG: ${{ github.workspace }}/tests/requirements/build.cfg
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python || '3.11' }}
          cache: pip
          cache-dependency-path: tests/requirements/*.txt
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: "17"
      - run: make "$TARGET"

  lint-workflow:
    name: make lint-workflow
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: tools
          create-args: actionlint
      - run: make lint-workflow
        shell: bash -el {0}
