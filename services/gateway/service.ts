import { HttpListener } from "../../lib/http/listener.ts";
import type { Service } from "../../lib/service/service.ts";
import { createCore, type GatewayPorts } from "./core.ts";
import { GrpcListener } from "./grpc/listener.ts";
import type { GatewaySettings } from "./settings.ts";
import { type SocketAddresses, SocketListener } from "./socket/listener.ts";
import { dialXmlRpc } from "./xml-rpc/dial.ts";
import { XmlRpcEndpoint } from "./xml-rpc/endpoint.ts";
import { XmlBlasterBroker } from "./xmlblaster/broker.ts";
import { countQueued } from "./xmlblaster/queue-size.ts";

export interface GatewayHandlers {
  addresses(): { grpc: string; http?: string } & SocketAddresses;
}

export function createGatewayService(ports: GatewayPorts, settings: GatewaySettings): Service<GatewayHandlers> {
  const { log, runLevel } = ports;
  const core = createCore(ports, settings);
  const { verbs, router } = core;
  const grpc = new GrpcListener(verbs, { runLevel, log }, settings);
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

  return {
    handlers: { addresses: () => ({ grpc: grpc.address, http: http?.url, ...socket.addresses }) },
    async start() {
      core.start();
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
      await core.stop();
    },
  };
}
