import type { Bus } from "../../lib/bus/bus.ts";
import { SESSION_ENDED } from "../../lib/bus/subjects.ts";
import { HttpListener } from "../../lib/http/listener.ts";
import type { AdminPort, Log, Service, SessionPort } from "../../lib/service/service.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Callers } from "./callers.ts";
import { Commands } from "./commands.ts";
import { GrpcListener } from "./grpc/listener.ts";
import { Links } from "./links/links.ts";
import { Publishing } from "./publishing.ts";
import type { GatewaySettings } from "./settings.ts";
import { type SocketAddresses, SocketListener } from "./socket/listener.ts";
import { Topics } from "./topics.ts";
import type { Verbs } from "./verbs.ts";
import { dialXmlRpc } from "./xml-rpc/dial.ts";
import { XmlRpcEndpoint } from "./xml-rpc/endpoint.ts";
import { XmlBlasterBroker } from "./xmlblaster/broker.ts";
import { countQueued } from "./xmlblaster/queue-size.ts";

export interface GatewayPorts {
  readonly session: SessionPort;
  readonly dispatch: DispatchReplicas;
  readonly admin: AdminPort;
  readonly bus: Bus;
  readonly log: Log;
}

export interface GatewayHandlers {
  addresses(): { grpc: string; http?: string } & SocketAddresses;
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
  const xmlBlaster = new XmlBlasterBroker(
    verbs,
    {
      dial: (url) => dialXmlRpc(url, settings.callbackTimeoutMs),
      countQueued: (session) => countQueued(router, session),
      log,
    },
    settings,
  );
  const socket = new SocketListener(xmlBlaster, settings, log);
  const http = settings.xmlRpc ? new HttpListener(new XmlRpcEndpoint(xmlBlaster, settings), settings, log) : undefined;
  let unsubscribe: (() => void) | undefined;

  return {
    handlers: { addresses: () => ({ grpc: grpc.address, http: http?.url, ...socket.addresses }) },
    async start() {
      unsubscribe = bus.subscribe(SESSION_ENDED, ({ session }) => session && callers.ended(session));
      links.start();
      xmlBlaster.start();
      await grpc.start();
      await http?.start();
      await socket.start();
    },
    async stop() {
      // Before any listener closes, so that no session ends for a connection that the broker has dropped.
      const callbacksStopped = xmlBlaster.stop();
      await Promise.all([grpc.close(), http?.close(), socket.close()]);
      router.stop();
      await grpc.callsFinished();
      await callbacksStopped;
      await links.stop();
      unsubscribe?.();
    },
  };
}
