import type { Kind } from "./kinds.ts";

export type ServerCommand = "start" | "cluster" | "service";

export interface Setting<T = unknown> {
  readonly group:
    | "General"
    | "Gateway"
    | "HTTP"
    | "SOCKET"
    | "TLS"
    | "Logins"
    | "Limits"
    | "Sessions"
    | "Dispatch"
    | "Scheduler"
    | "Plugins"
    | "Monitor"
    | "Storage"
    | "Cluster";
  readonly kind: Kind<T>;
  readonly default: T | undefined;
  readonly description: string;
  /** Its name in xmlBlaster. */
  readonly alias?: string;
  /** The commands that use it, unless all do. */
  readonly only?: readonly ServerCommand[];
}
