import type { AdminServiceDefinition } from "../generated/blastermq/internal/v1/admin.js";
import type { DispatchServiceDefinition } from "../generated/blastermq/internal/v1/dispatch.js";
import type { InstanceServiceDefinition } from "../generated/blastermq/internal/v1/instance.js";
import type { SessionServiceDefinition } from "../generated/blastermq/internal/v1/session.js";
import type { QueueStorageServiceDefinition } from "../generated/blastermq/internal/v1/storage.js";
import type { Deadlines } from "../rpc/port-client.ts";
import type { Settings } from "../settings/table.ts";
import { TAKEOVER_PATIENCE_MS } from "../shards/shard-router.ts";

export interface AllDeadlines {
  readonly storage: Deadlines<QueueStorageServiceDefinition>;
  readonly dispatch: Deadlines<DispatchServiceDefinition>;
  readonly session: Deadlines<SessionServiceDefinition>;
  readonly admin: Deadlines<AdminServiceDefinition>;
  readonly instance: Deadlines<InstanceServiceDefinition>;
}

const MARGIN_MS = 5_000;

/**
 * A caller outwaits whatever its callee may be waiting for, so that it hears the real cause of a failure. The calls
 * that notice a dead replica, or that hold up others while they wait, give up early and are repeated.
 */
export function deadlinesOf(settings: Settings): AllDeadlines {
  const queryMs = settings.connectionBusyTimeoutMs + settings.queryTimeoutMs + MARGIN_MS;
  const dispatchMs = queryMs + TAKEOVER_PATIENCE_MS + MARGIN_MS;
  return {
    storage: { default: queryMs, heartbeat: 2_000, describeGroup: 2_000 },
    dispatch: {
      default: dispatchMs,
      locateShards: 3_000,
      reserve: 5_000,
      confirm: 5_000,
      findKeys: 5_000,
      sync: 5_000,
    },
    session: { default: dispatchMs + MARGIN_MS },
    admin: { default: dispatchMs + 2 * MARGIN_MS, operateAdaptor: 3_000 },
    instance: { default: 2_000 },
  };
}
