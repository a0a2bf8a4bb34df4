import type { Bus } from "../../lib/bus/bus.ts";
import { SESSION_ENDED } from "../../lib/bus/subjects.ts";
import type { AdminPort, Log, Service, SessionPort } from "../../lib/service/service.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Callers } from "./callers.ts";
import { Commands } from "./commands.ts";
import { GrpcListener } from "./grpc/listener.ts";
import { Links } from "./links/links.ts";
import { Publishing } from "./publishing.ts";
import type { GatewaySettings } from "./settings.ts";
import { Topics } from "./topics.ts";
import type { Verbs } from "./verbs.ts";

export interface GatewayPorts {
  readonly session: SessionPort;
  readonly dispatch: DispatchReplicas;
  readonly admin: AdminPort;
  readonly bus: Bus;
  readonly log: Log;
}

export interface GatewayHandlers {
  addresses(): { grpc: string };
}

export function createGatewayService(ports: GatewayPorts, settings: GatewaySettings): Service<GatewayHandlers> {
  const { session: sessions, bus, log } = ports;
  const router = new ShardRouter(ports.dispatch);
  const callers = new Callers(sessions);
  const links = new Links({ sessions, router, callers, bus, log }, settings.linkRenewalMs);
  const commands = new Commands(ports.admin);
  const publishing = new Publishing(new Forwarder(router), commands, settings);
  const verbs: Verbs = { sessions, callers, links, publishing, topics: new Topics(router, commands) };
  const grpc = new GrpcListener(verbs, settings, log);
  let unsubscribe: (() => void) | undefined;

  return {
    handlers: { addresses: () => ({ grpc: grpc.address }) },
    async start() {
      unsubscribe = bus.subscribe(SESSION_ENDED, ({ session }) => session && callers.ended(session));
      links.start();
      await grpc.start();
    },
    async stop() {
      await grpc.close();
      router.stop();
      await grpc.callsFinished();
      await links.stop();
      unsubscribe?.();
    },
  };
}
