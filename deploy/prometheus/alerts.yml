# Prometheus alert rules for BlasterMQ. docs/operations.md says what to do about each.
# They tell brokers apart by the label `broker`, which is --node-id. Only the first rule looks at the job's name.
groups:
  - name: blastermq-availability
    rules:
      - alert: BlasterMQTargetDown
        expr: up{job=~"(?i).*blastermq.*"} == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: Prometheus cannot scrape {{ $labels.instance }}.
          description: The process is down or cut off, or it refuses the scraper's credentials.

      # A service that has vanished has no series, so it is known from the last day's.
      - alert: BlasterMQServiceDown
        expr: |
          max by (broker, component) (max_over_time(blastermq_service_ready[1d]))
            unless max by (broker, component) (blastermq_service_ready) == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No replica of {{ $labels.component }} is ready in {{ $labels.broker }}.
          description: A replica that is running says in its log what it is waiting for.

      - alert: BlasterMQShardsUnserved
        expr: sum by (broker) (blastermq_shards) < 64
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Only {{ $value }} of 64 shards are served in {{ $labels.broker }}.
          description: The topics and sessions of the others stand still. Look at dispatch, and at its way to Postgres.

      - alert: BlasterMQPostgresUnavailable
        expr: min by (broker) (blastermq_dependency_up{dependency="postgres"}) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.broker }} cannot write to Postgres."
          description: Postgres is down, read-only or too slow to answer. Persistent publishes are refused meanwhile.

      - alert: BlasterMQDependencyDown
        expr: min by (broker, dependency) (blastermq_dependency_up{dependency!="postgres"}) == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.broker }} cannot reach {{ $labels.dependency }}."
          description: Without NATS deliveries are slower. Without Redis nobody can log in. Nothing persistent is lost.

      - alert: BlasterMQInStandby
        expr: min by (broker) (blastermq_run_level) < 9
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.broker }} has stayed at run level {{ $value }}."
          description: It serves clients only at level 9.

  - name: blastermq-messages
    rules:
      - alert: BlasterMQPublishesFailing
        expr: |
          sum by (broker) (rate(blastermq_publish_failures_total{reason=~"unavailable|internal"}[5m]))
            / sum by (broker) (rate(blastermq_publish_duration_seconds_count[5m])) > 0.01
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of publishes to {{ $labels.broker }} fail through no fault of the client."
          description: Look at the storage dashboard, and at the errors in the log.

      - alert: BlasterMQPublishesPushedBack
        expr: sum by (broker) (rate(blastermq_publish_failures_total{reason="overflow"}[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.broker }} keeps refusing publishes because a limit is reached."
          description: The publisher's error names the limit. Most often a subscriber's queue is full.

      - alert: BlasterMQPublishesSlow
        expr: histogram_quantile(0.99, sum by (broker, le) (rate(blastermq_publish_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: One publish in a hundred to {{ $labels.broker }} takes over {{ $value | humanizeDuration }}.
          description: Compare the commit time on the storage dashboard with the event loops on the services dashboard.

      # To be offline, paused, held or rate-limited is what queues are for, so those reasons raise nothing.
      - alert: BlasterMQSubscriberStuck
        expr: max by (broker, reason) (blastermq_backlog_age_seconds{reason=~"failing|slow"}) > 600
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A {{ $labels.reason }} subscriber of {{ $labels.broker }} is {{ $value | humanizeDuration }} behind.
          description: The console lists subscribers by backlog, with the reason that each is waiting.

      - alert: BlasterMQQueueNearlyFull
        expr: max by (broker) (blastermq_queue_fullest_ratio) > 0.8
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A queue of {{ $labels.broker }} is {{ $value | humanizePercentage }} full.
          description: At its limit it overflows. Find it in the console, and drain it or raise its limit.

      - alert: BlasterMQDeadLetters
        expr: sum by (broker) (increase(blastermq_messages_dead_lettered_total[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Messages of {{ $labels.broker }} have become dead letters.
          description: The console shows why, and resends those that were stored.

  - name: blastermq-storage
    rules:
      - alert: BlasterMQOldTransaction
        expr: max by (broker) (blastermq_storage_oldest_transaction_age_seconds) > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A transaction has kept vacuum from the database of {{ $labels.broker }} for {{ $value | humanizeDuration }}.
          description: Delivered messages stay on disk until it ends. Find it in pg_stat_activity or pg_prepared_xacts.

      - alert: BlasterMQStoragePoolExhausted
        expr: blastermq_storage_calls > blastermq_storage_pool_limit
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Calls on {{ $labels.instance }} keep waiting for a connection to Postgres.
          description: If Postgres has room to spare, raise --connection-pool-size. Otherwise Postgres is the limit.

  - name: blastermq-processes
    rules:
      - alert: BlasterMQRestarting
        expr: resets(process_uptime_seconds{broker!=""}[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.component }} on {{ $labels.instance }} has restarted {{ $value }} times in half an hour."
          description: Read the end of its last log, and see whether it was killed for its memory.

      - alert: BlasterMQHeapNearlyFull
        expr: v8js_memory_heap_used_bytes{broker!=""} / v8js_memory_heap_limit_bytes > 0.9
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.component }} on {{ $labels.instance }} has used {{ $value | humanizePercentage }} of its heap."
          description: It dies at the limit. Give it more memory, lower --cache-bytes, or add replicas.

      - alert: BlasterMQEventLoopSaturated
        expr: rate(nodejs_eventloop_time_seconds_total{broker!="", nodejs_eventloop_state="active"}[5m]) > 0.9
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.component }} on {{ $labels.instance }} is busy {{ $value | humanizePercentage }} of the time."
          description: A process works on one core. Add replicas of that service.

      - alert: BlasterMQLoginsDenied
        expr: sum by (broker) (rate(blastermq_login_duration_seconds_count{outcome="denied"}[5m])) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.broker }} denies {{ $value | humanize }} logins a second."
          description: Clients have outdated credentials, or somebody is guessing.

      - alert: BlasterMQSchedulerStalled
        expr: min by (broker) (blastermq_scheduler_lag_seconds) > 180
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: No scheduler of {{ $labels.broker }} has gone through the jobs for {{ $value | humanizeDuration }}.
          description: Jobs are not firing. The scheduler's log says what it cannot reach.

      - alert: BlasterMQJobsFailing
        expr: sum by (broker, outcome) (increase(blastermq_job_runs_total{outcome!="succeeded"}[30m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Scheduled jobs of {{ $labels.broker }} have {{ $labels.outcome }} runs.
          description: Each job keeps the outcome of its last run.
