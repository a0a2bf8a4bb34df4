import type { Bus } from "../../lib/bus/bus.ts";
import { PROBLEM_LOGGED } from "../../lib/bus/subjects.ts";
import type { AdminPort, Clock, Log, Service, SessionPort, StoragePort } from "../../lib/service/service.ts";
import type { Settings } from "../../lib/settings/table.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Commands } from "./commands/commands.ts";
import { Facts } from "./facts.ts";
import { brokerRegistry } from "./objects/registry.ts";
import { Queues } from "./queues.ts";
import { Switches } from "./switches.ts";

export interface AdminPorts {
  readonly storage: StoragePort;
  readonly session: SessionPort;
  readonly dispatch: DispatchReplicas;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly log: Log;
  /** Stops the whole broker, if this process is all of it. */
  readonly exit?: (status: number) => void;
}

/** It takes all settings, because it shows them. */
export function createAdminService(ports: AdminPorts, settings: Settings): Service<AdminPort> {
  const { storage, session: sessions, bus, clock, exit } = ports;
  const router = new ShardRouter(ports.dispatch);
  const facts = new Facts(sessions, router);
  const problems = { error: "", warning: "" };
  const registry = brokerRegistry({
    facts,
    queues: new Queues(router, facts),
    switches: new Switches({ storage, router, clock }),
    sessions,
    router,
    storage,
    clock,
    settings,
    startTimeMs: clock.now(),
    problems,
    exit,
  });
  const commands = new Commands(registry, settings.nodeId, ports);
  let unsubscribe: (() => void) | undefined;

  return {
    handlers: { command: (request) => commands.run(request) },
    async start() {
      unsubscribe = bus.subscribe(PROBLEM_LOGGED, ({ error, text }) => {
        problems[error ? "error" : "warning"] = text;
      });
    },
    async stop() {
      unsubscribe?.();
      router.stop();
    },
  };
}
