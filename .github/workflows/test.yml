# Checked with actionlint, but not yet run.
name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  tox:
    name: ${{ matrix.env }} on ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { env: check, os: ubuntu-latest, python: "3.11" }
          - { env: check, os: macos-latest, python: "3.12" }
          - { env: check, os: windows-latest, python: "3.13" }
          - { env: long, os: ubuntu-latest, python: "3.11" }
          - { env: pyside6, os: ubuntu-latest, python: "3.13" }
          - { env: pyqt5, os: ubuntu-latest, python: "3.11" }
          - { env: oldest, os: ubuntu-latest, python: "3.11" }
          - { env: newest, os: ubuntu-latest, python: "3.14" }
          - { env: bioimageio, os: ubuntu-latest, python: "3.11" }
          - { env: package, os: ubuntu-latest, python: "3.11" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # The Windows runner has no OpenGL. On Linux, run.py installs Xvfb itself.
      - if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - run: python run.py test
        env:
          TOXENV: ${{ matrix.env }}
