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
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    container:
      # .ci/run installs Debian 12's packages, and this image has git and make.
      image: python:3.11-bookworm
      # Some tests wait for orphaned processes to go, which takes an init that reaps them.
      options: --init --shm-size=1g
    steps:
      - uses: actions/checkout@v5
      - run: .ci/run
