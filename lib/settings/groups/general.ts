import * as kind from "../kinds.ts";
import type { Setting } from "../setting.ts";

export const GENERAL = {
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
    description: "The address to listen on. Any but loopback needs --htpasswd, --jwt-keys or --insecure.",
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
  healthPort: {
    group: "General",
    kind: kind.optionalPort,
    default: undefined,
    description: "A port for /livez, /startupz and /readyz, without TLS or login. 0 takes a free one.",
    only: ["start", "service"],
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
} as const satisfies Record<string, Setting>;
