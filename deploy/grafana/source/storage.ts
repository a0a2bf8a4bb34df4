import { chart, type Dashboard, stat } from "./grafana.ts";
import { max, p99, percentiles, rate, series, sum } from "./promql.ts";

const CALLS = "blastermq_storage_call_duration_seconds";

const postgresUp = series("blastermq_dependency_up", 'dependency="postgres"');
const oldestTransaction = max(series("blastermq_storage_oldest_transaction_age_seconds"));
const deadRows = max(series("blastermq_storage_dead_rows"));
const size = max(series("blastermq_storage_size_bytes"));

const figures = [
  stat({
    title: "Replicas that can write",
    description: "The share of queue-storage replicas that reach a Postgres that is not read-only.",
    query: `avg(${postgresUp})`,
    unit: "percentunit",
    colours: [
      [0, "red"],
      [1, "green"],
    ],
  }),
  stat({
    title: "Oldest transaction",
    description: "While it is open, vacuum cannot remove what has been delivered since it began.",
    query: oldestTransaction,
    unit: "s",
    colours: [
      [0, "green"],
      [300, "orange"],
      [900, "red"],
    ],
  }),
  stat({ title: "Dead rows", description: "Deleted rows that await vacuum.", query: deadRows, unit: "short" }),
  stat({ title: "On disk", description: "The broker's tables with their indexes.", query: size, unit: "bytes" }),
];

const commitTime = chart({
  title: "Commit time",
  description: "Writes with fsync, for which publishers wait.",
  queries: percentiles(CALLS, 'operation="write"'),
  unit: "s",
});

const readTime = chart({
  title: "Backlog read time",
  description: "Claiming the next messages of a queue that is not in memory. It is empty while nobody catches up.",
  queries: percentiles(CALLS, 'operation="read"'),
  unit: "s",
});

const calls = chart({
  title: "Calls",
  description: "One write carries a batch of messages. Lazy writes are mostly acknowledgements.",
  queries: { "{{operation}}": sum(rate(`${CALLS}_count`), "operation") },
  unit: "ops",
  stacked: true,
});

const slowest = chart({
  title: "Call time, p99",
  description: "With the wait for a connection.",
  queries: { "{{operation}}": p99(CALLS, "operation") },
  unit: "s",
});

const failures = chart({
  title: "Failed calls",
  description: "A fenced call came from a dispatch replica that had lost its shard. A few are normal in a takeover.",
  queries: { "{{reason}}": sum(rate("blastermq_storage_failures_total"), "reason") },
  unit: "ops",
});

const pool = chart({
  title: "Calls for each connection",
  description: "Above 100%, calls are waiting for a connection.",
  queries: { "{{instance}}": `${series("blastermq_storage_calls")} / ${series("blastermq_storage_pool_limit")}` },
  unit: "percentunit",
});

const vacuum = [
  chart({
    title: "Age of the oldest transaction",
    description: "A steady climb is a snapshot that somebody holds open.",
    queries: { age: oldestTransaction },
    unit: "s",
  }),
  chart({
    title: "Dead rows over time",
    description: "A sawtooth while vacuum keeps up.",
    queries: { rows: deadRows },
    unit: "short",
  }),
  chart({
    title: "Disk and backlog",
    description: "Tables that grow while the backlog does not are waiting for vacuum.",
    queries: { tables: size, backlog: sum(series("blastermq_backlog_size_bytes")) },
    unit: "bytes",
  }),
];

export const storage: Dashboard = {
  name: "storage",
  title: "Storage",
  description: "Postgres, as the broker sees it.",
  rows: [figures, [commitTime, readTime], vacuum, [calls, slowest], [failures, pool]],
};
