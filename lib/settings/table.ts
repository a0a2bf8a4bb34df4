import * as kind from "./kinds.ts";
import { GiB, KiB, type Kind, MiB } from "./kinds.ts";

export type ServerCommand = "start" | "cluster" | "service";

export interface Setting<T = unknown> {
  readonly group: "General" | "Gateway" | "HTTP" | "SOCKET" | "Sessions" | "Dispatch" | "Storage" | "Cluster";
  readonly kind: Kind<T>;
  readonly default: T | undefined;
  readonly description: string;
  /** Its name in xmlBlaster. */
  readonly alias?: string;
  /** The commands that use it, unless all do. */
  readonly only?: readonly ServerCommand[];
}

const DAY_MS = 24 * 60 * 60 * 1000;
const TEN_YEARS_MS = 3650 * DAY_MS;

const COMPRESSION = kind.oneOf("compression", ["auto", "none", "zlib", "zlib:stream"]);
const SQL_NAME = kind.matching("name", /^\w*$/, "made of letters, digits and underscores");

/** Every setting. A name that has been released stays for ever. */
export const SETTINGS = {
  config: {
    group: "General",
    kind: kind.path,
    default: undefined,
    description: "A JSON file of settings. One whose name ends in .properties is read as --properties is.",
  },
  properties: {
    group: "General",
    kind: kind.path,
    default: undefined,
    description: "A file in the format of xmlBlaster.properties.",
  },
  nodeId: {
    group: "General",
    kind: kind.matching("name", /^\P{Cc}{1,255}$/u, "1 to 255 printable characters"),
    default: "blastermq",
    description:
      "The broker's name. All services of a cluster share it, and it keeps clusters apart in NATS and Redis.",
    alias: "cluster.node.id",
  },
  host: {
    group: "General",
    kind: kind.host,
    default: "127.0.0.1",
    description: "The address to listen on. Any but loopback needs --htpasswd or --insecure.",
    alias: "plugin/socket/hostname",
  },
  insecure: {
    group: "General",
    kind: kind.boolean,
    default: false,
    description: "Allows listening beyond loopback, although whoever connects is let in.",
  },
  randomPorts: {
    group: "General",
    kind: kind.boolean,
    default: false,
    description: "Takes a free port for each listener whose port is not set.",
  },
  readyFile: {
    group: "General",
    kind: kind.path,
    default: undefined,
    description: "A file that holds the process id and addresses, as JSON, while the process is serving.",
  },
  dataDir: {
    group: "General",
    kind: kind.path,
    default: "blastermq-data",
    description: "The folder of the embedded Postgres.",
    only: ["start", "cluster"],
  },
  logLevel: {
    group: "General",
    kind: kind.oneOf("level", ["trace", "debug", "info", "warn", "error", "fatal", "silent"]),
    default: "info",
    description: "The least severe log lines to write: trace, debug, info, warn, error, fatal or silent.",
  },

  grpcPort: {
    group: "Gateway",
    kind: kind.port,
    default: 50051,
    description: "The port of the public gRPC API. 0 takes a free one.",
  },
  maxContentBytes: {
    group: "Gateway",
    kind: kind.size(1, 64 * MiB),
    default: 16 * MiB,
    description: "The largest content of a message, up to 64MiB.",
  },
  maxMetadataBytes: {
    group: "Gateway",
    kind: kind.size(KiB, 16 * MiB),
    default: 256 * KiB,
    description: "The most that a message may hold besides its content, up to 16MiB.",
  },
  maxProperties: {
    group: "Gateway",
    kind: kind.integer(0),
    default: 1000,
    description: "The most properties that a message may have.",
  },
  pingIntervalMs: {
    group: "Gateway",
    kind: kind.milliseconds(10),
    default: 30_000,
    description: "How often a client's connection is pinged.",
  },
  pingTimeoutMs: {
    group: "Gateway",
    kind: kind.milliseconds(10),
    default: 20_000,
    description: "How long a ping may go unanswered before the link counts as lost.",
  },
  callbackAllowList: {
    group: "Gateway",
    kind: kind.listOf(kind.hostOrNetwork),
    default: undefined,
    description:
      "Hosts and networks, with commas between, that an XML-RPC callback may point at besides its client's own address.",
  },

  xmlRpc: {
    group: "HTTP",
    kind: kind.boolean,
    default: true,
    description: "Serves xmlBlaster's XML-RPC. Without it, the HTTP port is not opened.",
  },
  httpPort: {
    group: "HTTP",
    kind: kind.port,
    default: 8080,
    description: "The port of HTTP and XML-RPC. 0 takes a free one.",
    alias: "plugin/xmlrpc/port",
  },
  httpHosts: {
    group: "HTTP",
    kind: kind.listOf(kind.host),
    default: undefined,
    description: "Further names, with commas between, by which clients may address a broker that has no --htpasswd.",
  },
  httpTimeoutMs: {
    group: "HTTP",
    kind: kind.milliseconds(10, DAY_MS),
    default: 30_000,
    description: "How long a client may take over a request's headers, and over each KiB of its body.",
  },
  callbackTimeoutMs: {
    group: "HTTP",
    kind: kind.milliseconds(10, DAY_MS),
    default: 60_000,
    description: "How long an XML-RPC client may take to answer an update, or to send its next long poll.",
  },

  socket: {
    group: "SOCKET",
    kind: kind.boolean,
    default: true,
    description: "Serves xmlBlaster's SOCKET protocol.",
  },
  socketPort: {
    group: "SOCKET",
    kind: kind.port,
    default: 7607,
    description: "The port of SOCKET. 0 takes a free one.",
    alias: "plugin/socket/port",
  },
  socketCompression: {
    group: "SOCKET",
    kind: { ...COMPRESSION, parse: (text: string) => COMPRESSION.parse(text.trim() || "auto") },
    default: "auto",
    description:
      "What clients of --socket-port must use: none, zlib or zlib:stream. With auto, or left empty, each may use any.",
    alias: "plugin/socket/compress/type",
  },
  socketTls: {
    group: "SOCKET",
    kind: kind.boolean,
    default: false,
    description: "Requires TLS on every SOCKET port.",
    alias: "plugin/socket/SSL",
  },
  socketZlibPort: {
    group: "SOCKET",
    kind: kind.optionalPort,
    default: undefined,
    description: "A further port, for clients that expect compression on one of its own, such as 7606.",
    alias: "plugin/socket_z/port",
  },
  socketTlsPort: {
    group: "SOCKET",
    kind: kind.optionalPort,
    default: undefined,
    description: "A further port, which requires TLS, such as 7609.",
    alias: "plugin/socket_ssl/port",
  },
  socketTlsCert: {
    group: "SOCKET",
    kind: kind.path,
    default: undefined,
    description: "A PEM file with the broker's certificate, followed by any intermediate ones.",
  },
  socketTlsKey: {
    group: "SOCKET",
    kind: kind.path,
    default: undefined,
    description: "A PEM file with that certificate's private key.",
  },
  socketKeyStore: {
    group: "SOCKET",
    kind: kind.path,
    default: undefined,
    description: "A PKCS#12 file with both, in place of the PEM files.",
    alias: "plugin/socket/keyStore",
  },
  socketKeyPassword: {
    group: "SOCKET",
    kind: kind.password,
    default: undefined,
    description: "The password of the key store or of the private key.",
    alias: "plugin/socket/keyStorePassword",
  },
  socketClientCa: {
    group: "SOCKET",
    kind: kind.path,
    default: undefined,
    description: "A PEM file with the certificates that clients' own must be, or be signed by.",
  },
  socketNeedClientAuth: {
    group: "SOCKET",
    kind: kind.boolean,
    default: undefined,
    description: "Requires a certificate of each TLS client. By default, if --socket-client-ca is set.",
    alias: "plugin/socket/needClientAuth",
  },
  socketLoginTimeoutMs: {
    group: "SOCKET",
    kind: kind.milliseconds(10),
    default: 30_000,
    description: "How long a connection may take to log in.",
  },

  sessionTimeoutMs: {
    group: "Sessions",
    kind: kind.milliseconds(0, TEN_YEARS_MS),
    default: DAY_MS,
    description: "How long a transient session lasts without a request, unless it asks otherwise. 0 is for ever.",
    alias: "session.timeout",
  },
  maxSessions: {
    group: "Sessions",
    kind: kind.integer(1),
    default: 10,
    description: "The most sessions of one user, unless a login asks otherwise.",
    alias: "session.maxSessions",
  },
  linkGraceMs: {
    group: "Sessions",
    kind: kind.milliseconds(0, TEN_YEARS_MS),
    default: 60_000,
    description: "How long a transient session outlasts the loss of its link.",
  },
  linkRenewalMs: {
    group: "Sessions",
    kind: kind.milliseconds(10),
    default: 30_000,
    description: "How often a gateway reports its links. One that is missing three times counts as lost.",
  },
  queueMaxEntries: {
    group: "Sessions",
    kind: kind.integer(1),
    default: 1000,
    description: "The most messages in a transient session's queue, unless it asks otherwise.",
    alias: "queue/callback/maxEntries",
  },
  queueMaxBytes: {
    group: "Sessions",
    kind: kind.size(1),
    default: 10 * MiB,
    description: "The most bytes in a transient session's queue, unless it asks otherwise.",
    alias: "queue/callback/maxBytes",
  },
  durableQueueMaxEntries: {
    group: "Sessions",
    kind: kind.integer(1),
    default: 1_000_000,
    description: "The most messages in a durable session's queue, unless it asks otherwise.",
  },
  durableQueueMaxBytes: {
    group: "Sessions",
    kind: kind.size(1),
    default: GiB,
    description: "The most bytes in a durable session's queue, unless it asks otherwise.",
  },
  loginEvents: {
    group: "Sessions",
    kind: kind.boolean,
    default: true,
    description: "Publishes an event for each login, on __sys__Login.",
    alias: "loginEvent",
  },
  logoutEvents: {
    group: "Sessions",
    kind: kind.boolean,
    default: undefined,
    description: "Publishes an event for each logout, on __sys__Logout. By default, as --login-events.",
    alias: "logoutEvent",
  },
  userListEvents: {
    group: "Sessions",
    kind: kind.boolean,
    default: true,
    description: "Keeps the names of the users who have a session on __sys__UserList.",
    alias: "userListEvent",
  },
  htpasswd: {
    group: "Sessions",
    kind: kind.path,
    default: undefined,
    description: "A file of users, password hashes and rights. Without it, or with NONE, everyone is let in.",
    alias: "Security.Server.Plugin.htpasswd.secretfile",
  },
  allowPartialUsername: {
    group: "Sessions",
    kind: kind.boolean,
    default: false,
    description: "A line of the htpasswd file also covers the unlisted users whose names begin with its name.",
    alias: "Security.Server.Plugin.htpasswd.allowPartialUsername",
  },
  adminUsers: {
    group: "Sessions",
    kind: kind.listOf(kind.matching("names", /^[^/\p{Cc}]*$/u, "user names with commas between")),
    default: undefined,
    description: "The users of the htpasswd file who may run management commands, with commas between.",
  },

  historySize: {
    group: "Dispatch",
    kind: kind.integer(0),
    default: 10,
    description: "How many of its latest messages a topic keeps.",
    alias: "queue/history/maxEntries",
  },
  destroyDelayMs: {
    group: "Dispatch",
    kind: kind.integer(-1),
    default: 60_000,
    description: "How long a topic stays without history and without exact subscriptions; -1 is for ever.",
    alias: "topic.destroyDelay",
  },
  publishIdWindowMs: {
    group: "Dispatch",
    kind: kind.milliseconds(1, TEN_YEARS_MS),
    default: DAY_MS,
    description: "For how long a publish that is repeated under the same id is stored only once.",
  },
  leaseMs: {
    group: "Dispatch",
    kind: kind.milliseconds(100, 600_000),
    default: 5000,
    description: "How long a silent replica keeps its shards before another takes them.",
  },
  queueCacheEntries: {
    group: "Dispatch",
    kind: kind.integer(1),
    default: 10_000,
    description: "The most messages of one queue that are held in memory. The rest wait in Postgres.",
    alias: "queue/callback/maxEntriesCache",
  },
  queueCacheBytes: {
    group: "Dispatch",
    kind: kind.size(1),
    default: 8 * MiB,
    description: "The most bytes of one queue that are held in memory.",
    alias: "queue/callback/maxBytesCache",
  },
  cacheBytes: {
    group: "Dispatch",
    kind: kind.size(1),
    default: 128 * MiB,
    description: "The most bytes of all queues that one replica holds in memory.",
  },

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

  replicas: {
    group: "Cluster",
    kind: kind.integer(1, 16),
    default: 2,
    description: "How many processes of each service to run.",
    only: ["cluster"],
  },
  natsUrl: {
    group: "Cluster",
    kind: kind.listOf(kind.url("nats://host:4222", ["nats", "tls"])),
    default: undefined,
    description: "NATS: one URL, or several with commas between.",
    only: ["cluster", "service"],
  },
  redisUrl: {
    group: "Cluster",
    kind: kind.url("redis://host:6379", ["redis", "rediss"]),
    default: undefined,
    description: "Redis, which holds the live sessions.",
    only: ["cluster", "service"],
  },
  internalHost: {
    group: "Cluster",
    kind: kind.host,
    default: undefined,
    description: "The address of the internal port, if it differs from --host.",
    only: ["service"],
  },
  internalPort: {
    group: "Cluster",
    kind: kind.port,
    default: 50052,
    description: "The port for calls from other services and for health checks. 0 takes a free one.",
    only: ["service"],
  },
  advertiseHost: {
    group: "Cluster",
    kind: kind.host,
    default: undefined,
    description: "The host at which other services reach this very replica. By default, the one it listens on.",
    only: ["service"],
  },
  queueStorageAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The queue-storage replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
  sessionAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The session replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
  adminAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The admin replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
  dispatchAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The dispatch replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
} as const satisfies Record<string, Setting>;

export type SettingName = keyof typeof SETTINGS;

type ValueOf<Row> = Row extends { kind: Kind<infer T>; default: infer Default }
  ? T | Extract<Default, undefined>
  : never;

export type Settings = { readonly [Name in SettingName]: ValueOf<(typeof SETTINGS)[Name]> };

export const SETTING_NAMES = Object.keys(SETTINGS) as readonly SettingName[];

export function settingOf(name: SettingName): Setting {
  return SETTINGS[name];
}

export function settingsOf(command: ServerCommand): SettingName[] {
  return SETTING_NAMES.filter((name) => settingOf(name).only?.includes(command) ?? true);
}
