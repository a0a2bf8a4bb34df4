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
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        # The oldest that is supported, and the image's.
        node: [20, 24]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      # With it, the tests install the programs that they miss.
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run

  compose:
    needs: checks
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - run: docker compose --profile demo up --wait
      - name: Send a message
        run: |
          curl --fail-with-body --data hello '127.0.0.1:8080/api/v1/topics/news?persistent'
          test "$(docker compose exec -T gateway blastermq get news)" = hello
      - name: See metrics, traces and dashboards
        run: |
          eventually() { for _ in $(seq 30); do curl --silent "$1" | grep "$2" && return; sleep 2; done; false; }
          eventually '127.0.0.1:9090/api/v1/query?query=sum(blastermq_service_ready)' '"6"'
          eventually 127.0.0.1:16686/api/services gateway
          eventually 127.0.0.1:3000/api/search dash-db
      - if: failure()
        run: docker compose --profile demo logs

  kind:
    needs: checks
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: azure/setup-helm@v4
      - uses: helm/kind-action@v1
        with:
          cluster_name: kind
      - name: Install
        run: |
          docker build --file deploy/Dockerfile --tag blastermq:0.1.0 .
          kind load docker-image blastermq:0.1.0
          helm install mq charts/blastermq --values charts/blastermq/examples/trial.yaml --wait
          helm test mq --logs
      - name: Replace every service's pods
        run: |
          helm upgrade mq charts/blastermq --reuse-values --set settings.logLevel=debug --wait
          helm test mq --logs
      - if: failure()
        run: |
          kubectl describe pods
          kubectl logs --selector app.kubernetes.io/instance=mq --prefix --tail 200
