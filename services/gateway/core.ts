import type { Bus } from "../../lib/bus/bus.ts";
import { SESSION_ENDED } from "../../lib/bus/subjects.ts";
import type { PublishFilter } from "../../lib/plugin/hooks.ts";
import type { RunLevel } from "../../lib/runlevel/run-level.ts";
import { Quota } from "../../lib/security/quota.ts";
import type { AdminPort, Log, SessionPort } from "../../lib/service/service.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Callers } from "./callers.ts";
import { Commands } from "./commands.ts";
import { Connections } from "./connections.ts";
import { Links } from "./links/links.ts";
import { Queues } from "./queues.ts";
import type { GatewaySettings } from "./settings.ts";
import { ObservedPublishing } from "./telemetry/publishing.ts";
import { Topics } from "./topics.ts";
import type { Verbs } from "./verbs.ts";

export interface GatewayPorts {
  readonly session: SessionPort;
  readonly dispatch: DispatchReplicas;
  readonly admin: AdminPort;
  readonly bus: Bus;
  readonly log: Log;
  readonly runLevel: RunLevel;
  readonly publishFilters: ReadonlySet<PublishFilter>;
}

/** A gateway without its listeners. */
export interface Core {
  readonly verbs: Verbs;
  readonly router: ShardRouter;
  start(): void;
  /** After the router has been stopped and the calls have finished. */
  stop(): Promise<void>;
}

export function createCore(ports: GatewayPorts, settings: GatewaySettings): Core {
  const { session: sessions, bus, log, runLevel } = ports;
  const router = new ShardRouter(ports.dispatch);
  const callers = new Callers(sessions);
  const links = new Links({ sessions, router, callers, bus, log }, settings.linkRenewalMs);
  const commands = new Commands(ports.admin);
  const publishing = new ObservedPublishing({ ...ports, forwarder: new Forwarder(router), commands }, settings);
  const quota = new Quota("connections", settings, bus);
  let unsubscribe: (() => void) | undefined;

  return {
    verbs: {
      sessions,
      callers,
      connections: new Connections(sessions, quota),
      links,
      publishing,
      queues: new Queues(router, runLevel),
      topics: new Topics(router, commands, runLevel),
    },
    router,
    start() {
      unsubscribe = bus.subscribe(SESSION_ENDED, ({ session }) => session && callers.ended(session));
      links.start();
      quota.start();
    },
    async stop() {
      await links.stop();
      quota.stop();
      unsubscribe?.();
    },
  };
}
