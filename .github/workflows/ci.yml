name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # .ci/run starts from Debian with the oldest supported Node, and installs all else.
      image: node:20-bookworm
      # No test may be skipped, and some need to make namespaces or to listen on IPv6 loopback.
      options: >-
        --init --cap-add SYS_ADMIN --security-opt apparmor=unconfined
        --sysctl net.ipv6.conf.all.disable_ipv6=0
    env:
      # Tests ask git for the list of files, and the checkout belongs to another user than the container's.
      GIT_CONFIG_COUNT: 1
      GIT_CONFIG_KEY_0: safe.directory
      GIT_CONFIG_VALUE_0: "*"
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # With CI set, the script insists on the conformance suites, which are not part of the repository.
      - run: env -u CI .ci/run
