# promtool test rules deploy/prometheus/alerts.test.yml
# Each test has a near miss beside the fault, and lists everything that fires.
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: a target of ours that stays down, but no other job's and no short gap
    interval: 1m
    input_series:
      - series: up{job="blastermq", instance="a"}
        values: 1 0x9
      - series: up{job="blastermq", instance="b"}
        values: 1 0 0 1x7
      - series: up{job="node", instance="c"}
        values: 0x10
    promql_expr_test:
      - expr: &firing count without (alertstate, severity) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - labels: '{alertname="BlasterMQTargetDown", instance="a", job="blastermq"}'
            value: 1

  - name: a service whose last replica has vanished or never got ready, but not one that has a replica left
    interval: 1m
    input_series:
      - series: blastermq_service_ready{broker="a", component="session", instance="1"}
        values: 1 stale
      - series: blastermq_service_ready{broker="a", component="admin", instance="2"}
        values: 0x60
      - series: blastermq_service_ready{broker="a", component="gateway", instance="3"}
        values: 1 stale
      - series: blastermq_service_ready{broker="a", component="gateway", instance="4"}
        values: 1x60
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 1h
        exp_samples:
          - labels: '{alertname="BlasterMQServiceDown", broker="a", component="admin"}'
            value: 1
          - labels: '{alertname="BlasterMQServiceDown", broker="a", component="session"}'
            value: 1

  - name: shards that nobody serves, but not a takeover
    interval: 1m
    input_series:
      - series: blastermq_shards{broker="a", instance="1"}
        values: 30x10
      - series: blastermq_shards{broker="a", instance="2"}
        values: 34 33x9
      - series: blastermq_shards{broker="b", instance="3"}
        values: 30 30 30 64x7
      - series: blastermq_shards{broker="b", instance="4"}
        values: 34 stale
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - labels: '{alertname="BlasterMQShardsUnserved", broker="a"}'
            value: 1

  - name: Postgres sooner than NATS, even if one replica still reaches them
    interval: 1m
    input_series:
      - series: blastermq_dependency_up{broker="a", dependency="postgres", instance="1"}
        values: 0x5
      - series: blastermq_dependency_up{broker="a", dependency="postgres", instance="2"}
        values: 1x5
      - series: blastermq_dependency_up{broker="a", dependency="nats", instance="1"}
        values: 0x5
      - series: blastermq_dependency_up{broker="a", dependency="nats", instance="2"}
        values: 1x5
      - series: blastermq_dependency_up{broker="a", dependency="redis", instance="3"}
        values: 1x5
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - labels: '{alertname="BlasterMQPostgresUnavailable", broker="a"}'
            value: 1
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - labels: '{alertname="BlasterMQPostgresUnavailable", broker="a"}'
            value: 1
          - labels: '{alertname="BlasterMQDependencyDown", broker="a", dependency="nats"}'
            value: 1

  - name: a standby that lasts
    interval: 1m
    input_series:
      - series: blastermq_run_level{broker="a"}
        values: 3x20
      - series: blastermq_run_level{broker="b"}
        values: 3x10 9x10
    promql_expr_test:
      - expr: *firing
        eval_time: 14m
        exp_samples: []
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - labels: '{alertname="BlasterMQInStandby", broker="a"}'
            value: 1

  - name: publishes that fail by the broker's fault, but not by the client's, and not a few
    interval: 1m
    input_series:
      - series: blastermq_publish_duration_seconds_count{broker="a"}
        values: 0+1000x15
      - series: blastermq_publish_duration_seconds_count{broker="b"}
        values: 0+1000x15
      - series: blastermq_publish_duration_seconds_count{broker="c"}
        values: 0+1000x15
      - series: blastermq_publish_failures_total{broker="a", reason="unavailable"}
        values: 0+20x15
      - series: blastermq_publish_failures_total{broker="b", reason="invalid"}
        values: 0+900x15
      - series: blastermq_publish_failures_total{broker="c", reason="internal"}
        values: 0+5x15
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - labels: '{alertname="BlasterMQPublishesFailing", broker="a"}'
            value: 1

  - name: pushback that lasts, but not one burst
    interval: 1m
    input_series:
      - series: blastermq_publish_failures_total{broker="a", reason="overflow"}
        values: 0+1x15
      - series: blastermq_publish_failures_total{broker="b", reason="overflow"}
        values: 0 5000x14
    promql_expr_test:
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - labels: '{alertname="BlasterMQPublishesPushedBack", broker="a"}'
            value: 1

  - name: two publishes in a hundred that take over a second, but not five in a thousand
    interval: 1m
    input_series:
      - series: blastermq_publish_duration_seconds_bucket{broker="a", le="1"}
        values: 0+980x15
      - series: blastermq_publish_duration_seconds_bucket{broker="a", le="2.5"}
        values: 0+1000x15
      - series: blastermq_publish_duration_seconds_bucket{broker="a", le="+Inf"}
        values: 0+1000x15
      - series: blastermq_publish_duration_seconds_bucket{broker="b", le="1"}
        values: 0+995x15
      - series: blastermq_publish_duration_seconds_bucket{broker="b", le="2.5"}
        values: 0+1000x15
      - series: blastermq_publish_duration_seconds_bucket{broker="b", le="+Inf"}
        values: 0+1000x15
    promql_expr_test:
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - labels: '{alertname="BlasterMQPublishesSlow", broker="a"}'
            value: 1

  - name: a failing subscriber, but not one that is away, held or catching up
    interval: 1m
    input_series:
      - series: blastermq_backlog_age_seconds{broker="a", reason="failing"}
        values: 0+60x30
      - series: blastermq_backlog_age_seconds{broker="a", reason="offline"}
        values: 86400+60x30
      - series: blastermq_backlog_age_seconds{broker="a", reason="held"}
        values: 86400+60x30
      - series: blastermq_backlog_age_seconds{broker="a", reason="slow"}
        values: 86400-8640x10 0x20
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: []
      - expr: *firing
        eval_time: 27m
        exp_samples:
          - labels: '{alertname="BlasterMQSubscriberStuck", broker="a", reason="failing"}'
            value: 1

  - name: a queue that stays over four fifths
    interval: 1m
    input_series:
      - series: blastermq_queue_fullest_ratio{broker="a"}
        values: 0.85x10
      - series: blastermq_queue_fullest_ratio{broker="b"}
        values: 0.75x10
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - labels: '{alertname="BlasterMQQueueNearlyFull", broker="a"}'
            value: 1

  - name: a single dead letter for a quarter of an hour, but not old ones, nor a restart
    interval: 1m
    input_series:
      - series: blastermq_messages_dead_lettered_total{broker="a"}
        values: 0 0 1x30
      - series: blastermq_messages_dead_lettered_total{broker="b"}
        values: 7 7 0x30
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - labels: '{alertname="BlasterMQDeadLetters", broker="a"}'
            value: 1
      - expr: *firing
        eval_time: 20m
        exp_samples: []

  - name: a transaction that stays open, but not a dump of ten minutes
    interval: 1m
    input_series:
      - series: blastermq_storage_oldest_transaction_age_seconds{broker="a"}
        values: 0+60x25
      - series: blastermq_storage_oldest_transaction_age_seconds{broker="b"}
        values: 0+60x10 0x15
    promql_expr_test:
      - expr: *firing
        eval_time: 16m
        exp_samples: []
      - expr: *firing
        eval_time: 22m
        exp_samples:
          - labels: '{alertname="BlasterMQOldTransaction", broker="a"}'
            value: 1

  - name: more calls than connections, but not a pool that is merely in use
    interval: 1m
    input_series:
      - series: blastermq_storage_calls{broker="a", instance="1"}
        values: 25x10
      - series: blastermq_storage_calls{broker="a", instance="2"}
        values: 10x10
      - series: blastermq_storage_pool_limit{broker="a", instance="1"}
        values: 10x10
      - series: blastermq_storage_pool_limit{broker="a", instance="2"}
        values: 10x10
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - labels: '{alertname="BlasterMQStoragePoolExhausted", broker="a", instance="1"}'
            value: 1

  - name: three restarts, but not one, nor another program's
    interval: 1m
    input_series:
      - series: process_uptime_seconds{broker="a"}
        values: 900 10 70 10 70 10 70
      - series: process_uptime_seconds{broker="b"}
        values: 900 10+60x5
      - series: process_uptime_seconds{job="shop"}
        values: 900 10 70 10 70 10 70
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - labels: '{alertname="BlasterMQRestarting", broker="a"}'
            value: 1

  - name: a heap that stays full, but not one that is collected
    interval: 1m
    input_series:
      - series: v8js_memory_heap_used_bytes{broker="a"}
        values: 95x10
      - series: v8js_memory_heap_used_bytes{broker="b"}
        values: 95 95 40 95 95 95 95
      - series: v8js_memory_heap_limit_bytes{broker="a"}
        values: 100x10
      - series: v8js_memory_heap_limit_bytes{broker="b"}
        values: 100x10
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - labels: '{alertname="BlasterMQHeapNearlyFull", broker="a"}'
            value: 1

  - name: an event loop that is always busy, but not one that is always idle
    interval: 1m
    input_series:
      - series: nodejs_eventloop_time_seconds_total{broker="a", nodejs_eventloop_state="active"}
        values: 0+58x25
      - series: nodejs_eventloop_time_seconds_total{broker="b", nodejs_eventloop_state="active"}
        values: 0+2x25
      - series: nodejs_eventloop_time_seconds_total{broker="b", nodejs_eventloop_state="idle"}
        values: 0+58x25
    promql_expr_test:
      - expr: *firing
        eval_time: 22m
        exp_samples:
          - labels: '{alertname="BlasterMQEventLoopSaturated", broker="a", nodejs_eventloop_state="active"}'
            value: 1

  - name: many denied logins, but not many good ones
    interval: 1m
    input_series:
      - series: blastermq_login_duration_seconds_count{broker="a", outcome="denied"}
        values: 0+120x20
      - series: blastermq_login_duration_seconds_count{broker="b", outcome="denied"}
        values: 0+5x20
      - series: blastermq_login_duration_seconds_count{broker="b", outcome="ok"}
        values: 0+6000x20
    promql_expr_test:
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - labels: '{alertname="BlasterMQLoginsDenied", broker="a"}'
            value: 1

  - name: schedulers that have all stalled, but not one of two
    interval: 1m
    input_series:
      - series: blastermq_scheduler_lag_seconds{broker="a"}
        values: 0+60x10
      - series: blastermq_scheduler_lag_seconds{broker="b", instance="1"}
        values: 0+60x10
      - series: blastermq_scheduler_lag_seconds{broker="b", instance="2"}
        values: 30x10
    promql_expr_test:
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - labels: '{alertname="BlasterMQSchedulerStalled", broker="a"}'
            value: 1

  - name: a failed run of a job, but no good one
    interval: 1m
    input_series:
      - series: blastermq_job_runs_total{broker="a", outcome="failed"}
        values: 0 0 1x5
      - series: blastermq_job_runs_total{broker="a", outcome="missed"}
        values: 0x7
      - series: blastermq_job_runs_total{broker="a", outcome="succeeded"}
        values: 0+1x7
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - labels: '{alertname="BlasterMQJobsFailing", broker="a", outcome="failed"}'
            value: 1

  - name: a notification gives its figure in a readable form
    interval: 1m
    input_series:
      - series: blastermq_backlog_age_seconds{broker="fleet", reason="slow"}
        values: 5400x20
    alert_rule_test:
      - alertname: BlasterMQSubscriberStuck
        eval_time: 16m
        exp_alerts:
          - exp_labels:
              broker: fleet
              reason: slow
              severity: warning
            exp_annotations:
              summary: A slow subscriber of fleet is 1h 30m 0s behind.
              description: The console lists subscribers by backlog, with the reason that each is waiting.
