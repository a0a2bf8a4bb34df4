import * as kind from "../kinds.ts";
import { DAY_MS } from "../kinds.ts";
import type { Setting } from "../setting.ts";

const SQL_NAME = kind.matching("name", /^\w*$/, "made of letters, digits and underscores");

export const STORAGE = {
  databaseUrl: {
    group: "Storage",
    kind: kind.url("postgres://user:password@host:5432/database", ["postgres", "postgresql"]),
    default: undefined,
    description: "Your own Postgres, in place of the embedded one.",
  },
  tableNamePrefix: {
    group: "Storage",
    kind: SQL_NAME,
    default: "xb",
    description: "Begins the name of every table. Brokers with different prefixes can share a database.",
  },
  entriesTableName: {
    group: "Storage",
    kind: SQL_NAME,
    default: "entries",
    description: "The name, after the prefix, of the table that all queues share.",
  },
  dbAdmin: {
    group: "Storage",
    kind: kind.boolean,
    default: true,
    description: "Creates and migrates the tables. Otherwise apply what `blastermq schema` prints.",
  },
  connectionPoolSize: {
    group: "Storage",
    kind: kind.integer(1, 1000),
    default: 8,
    description: "The most connections to Postgres from one process.",
  },
  connectionBusyTimeoutMs: {
    group: "Storage",
    kind: kind.milliseconds(1, DAY_MS),
    default: 10_000,
    description: "How long a query may wait for a connection.",
    alias: "connectionBusyTimeout",
  },
  maxWaitingQueries: {
    group: "Storage",
    kind: kind.integer(0),
    default: 300,
    description: "The most queries that may wait for a connection. Further ones are refused.",
    alias: "maxWaitingThreads",
  },
  queryTimeoutMs: {
    group: "Storage",
    kind: kind.milliseconds(1, DAY_MS),
    default: 30_000,
    description: "How long a query may take before its connection is replaced.",
  },
} as const satisfies Record<string, Setting>;
