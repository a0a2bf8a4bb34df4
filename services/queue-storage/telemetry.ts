import { within } from "../../lib/async/within.ts";
import { type BrokerError, isRetryable } from "../../lib/errors/broker-error.ts";
import type { WriteRequest } from "../../lib/generated/blastermq/internal/v1/storage.js";
import type { StoragePort } from "../../lib/service/service.ts";
import { PROCESS_METRICS, STORAGE_METRICS } from "../../lib/telemetry/catalog.ts";
import { observe } from "../../lib/telemetry/observers.ts";
import { timed } from "../../lib/telemetry/timed.ts";
import { parseTraceparent } from "../../lib/telemetry/trace-context.ts";
import { type Span, tracer } from "../../lib/telemetry/tracing.ts";
import type { Database, Statement } from "./database.ts";
import type { PoolSettings } from "./settings.ts";

type Operation = NonNullable<Parameters<typeof STORAGE_METRICS.callDuration.record>[2]>;

const OPERATIONS: Partial<Record<keyof StoragePort, Operation>> = {
  readEntries: "read",
  getRecords: "records",
  listRecords: "records",
  heartbeat: "leases",
  acquireLeases: "leases",
  releaseLeases: "leases",
};

const HEALTH_TIMEOUT_MS = 2_000;

/** A vacuum has a snapshot too, but holds back nobody. */
const HEALTH: Statement = {
  sql: `SELECT (SELECT coalesce(extract(epoch FROM now() - min(began)), 0)::float8
                  FROM (SELECT xact_start FROM pg_stat_activity
                         WHERE datname = current_database() AND pid <> pg_backend_pid()
                           AND (backend_xmin IS NOT NULL OR backend_xid IS NOT NULL)
                           AND backend_type <> 'autovacuum worker' AND query NOT ILIKE 'vacuum%'
                        UNION ALL
                        SELECT prepared FROM pg_prepared_xacts WHERE database = current_database()) AS open (began)
               ) AS "oldestSeconds",
               sum(pg_stat_get_dead_tuples(relation))::float8 AS "deadRows",
               sum(pg_total_relation_size(relation))::float8 AS bytes,
               pg_is_in_recovery() OR current_setting('transaction_read_only')::boolean AS "readOnly"
          FROM unnest(ARRAY['xbentries', 'xbentries__bodies', 'xbentries__bundles', 'xbentries__counters',
                            'xbentries__records']::regclass[]) AS relation`,
  writes: false,
};

interface Health {
  readonly oldestSeconds: number;
  readonly deadRows: number;
  readonly bytes: number;
  readonly readOnly: boolean;
}

/** Times the service's calls, and asks Postgres about its health whenever the metrics are read. */
export class StorageTelemetry {
  #underWay = 0;

  watch(handlers: StoragePort): StoragePort {
    const watched = Object.entries(handlers).map(([name, handler]) => {
      const operation = OPERATIONS[name as keyof StoragePort] ?? "other";
      return [name, (request: never) => this.#call<unknown>(operation, () => handler(request))];
    });
    return {
      ...Object.fromEntries(watched),
      write: (request) =>
        this.#call(request.lazy ? "lazy_write" : "write", () => handlers.write(request), spansOf(request)),
    };
  }

  /** Until the result is called. */
  observe(database: Database, { connectionPoolSize }: PoolSettings): () => void {
    const { callsUnderWay, poolSize, oldestTransactionAge, deadRows, size } = STORAGE_METRICS;
    return observe(async (report) => {
      report(callsUnderWay, this.#underWay);
      report(poolSize, connectionPoolSize);
      const health = await healthOf(database);
      report(PROCESS_METRICS.dependencyUp, Number(health?.readOnly === false), "postgres");
      if (health === undefined) return;
      report(oldestTransactionAge, Math.max(0, health.oldestSeconds));
      report(deadRows, health.deadRows);
      report(size, health.bytes);
    });
  }

  #call<T>(operation: Operation, work: () => Promise<T>, spans?: readonly Span[]): Promise<T> {
    this.#underWay++;
    return timed(work, (ms, failure) => {
      this.#underWay--;
      STORAGE_METRICS.callDuration.record(ms, 1, operation);
      if (failure !== undefined) STORAGE_METRICS.failures.add(1, reasonOf(failure));
      if (spans !== undefined) for (const span of spans) span.end(failure);
    });
  }
}

/** Undefined if Postgres does not answer in time. */
async function healthOf(database: Database): Promise<Health | undefined> {
  try {
    return (await within(HEALTH_TIMEOUT_MS, database.run<Health>(HEALTH, [])))[0];
  } catch (error) {
    if (isRetryable(error)) return undefined;
    throw error;
  }
}

/** One write serves many traces, and each gets a span of its own for it. */
function spansOf({ traceparents, puts }: WriteRequest): Span[] | undefined {
  const active = tracer;
  if (active === undefined || traceparents.length === 0) return undefined;
  const rows = puts.reduce((sum, { entries }) => sum + entries.length, 0);
  const attributes = { "db.system.name": "postgresql", "blastermq.commit.rows": rows };
  return traceparents.map((traceparent) =>
    active.start("store", {
      service: "queue-storage",
      kind: "INTERNAL",
      parent: parseTraceparent(traceparent),
      attributes,
    }),
  );
}

function reasonOf({ code, retryable }: BrokerError): "fenced" | "unavailable" | "refused" {
  if (code === "resource.temporaryUnavailable.fenced") return "fenced";
  return retryable ? "unavailable" : "refused";
}
