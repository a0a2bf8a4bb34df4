import * as kind from "../kinds.ts";
import { DAY_MS, KiB, MiB } from "../kinds.ts";
import type { Setting } from "../setting.ts";

const COMPRESSION = kind.oneOf("compression", ["auto", "none", "zlib", "zlib:stream"]);

export const LISTENERS = {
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
  frameTimeoutMs: {
    group: "Gateway",
    kind: kind.milliseconds(10, DAY_MS),
    default: 30_000,
    description: "How long a client may take over each KiB of a request by gRPC, SOCKET or WebSocket.",
  },
  callbackAllowList: {
    group: "Gateway",
    kind: kind.listOf(kind.hostOrNetwork),
    default: undefined,
    description:
      "Hosts and networks, with commas between, that an XML-RPC callback may point at besides its client's own address.",
  },

  httpApi: {
    group: "HTTP",
    kind: kind.boolean,
    default: true,
    description: "Serves the HTTP API, for browsers and webhooks too.",
  },
  corsOrigins: {
    group: "HTTP",
    kind: kind.listOf(kind.origin),
    default: undefined,
    description: "The origins, with commas between, whose pages may use the HTTP API besides its own.",
  },
  httpHeartbeatMs: {
    group: "HTTP",
    kind: kind.milliseconds(10, DAY_MS),
    default: 15_000,
    description: "How long a link over HTTP is silent before a heartbeat. Keep it below the timeouts of proxies.",
  },
  xmlRpc: {
    group: "HTTP",
    kind: kind.boolean,
    default: true,
    description: "Serves xmlBlaster's XML-RPC. Without it and the HTTP API, the HTTP port is not opened.",
  },
  httpPort: {
    group: "HTTP",
    kind: kind.port,
    default: 8080,
    description: "The port of HTTP and XML-RPC. 0 takes a free one.",
    alias: "plugin/xmlrpc/port",
  },
  adminPort: {
    group: "HTTP",
    kind: kind.port,
    default: 3412,
    description: "The port of management over HTTP. 0 takes a free one.",
  },
  httpHosts: {
    group: "HTTP",
    kind: kind.listOf(kind.host),
    default: undefined,
    description: "Further names, with commas between, by which clients may address a broker that checks no logins.",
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
    description: "A PEM file with a certificate for SOCKET alone, in place of --tls-cert.",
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
    description:
      "Requires a certificate of each TLS client. By default, if --socket-client-ca or --tls-client-ca is set.",
    alias: "plugin/socket/needClientAuth",
  },
} as const satisfies Record<string, Setting>;
