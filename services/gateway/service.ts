import type { Readiness } from "../../lib/health/readiness.ts";
import { HttpListener } from "../../lib/http/listener.ts";
import type { Service } from "../../lib/service/service.ts";
import { isWebhook } from "../../lib/sessions/callback.ts";
import { CallbackClaims } from "./callbacks/claims.ts";
import { createCore, type GatewayPorts } from "./core.ts";
import { GrpcListener } from "./grpc/listener.ts";
import { HttpApiEndpoint } from "./http/endpoint.ts";
import type { GatewaySettings } from "./settings.ts";
import { type SocketAddresses, SocketListener } from "./socket/listener.ts";
import { Webhooks } from "./webhooks/webhooks.ts";
import { dialXmlRpc } from "./xml-rpc/dial.ts";
import { XmlRpcEndpoint } from "./xml-rpc/endpoint.ts";
import { XmlBlasterBroker } from "./xmlblaster/broker.ts";
import { countQueued } from "./xmlblaster/queue-size.ts";

export interface GatewayHandlers {
  addresses(): { grpc: string; http?: string } & SocketAddresses;
}

export function createGatewayService(
  ports: GatewayPorts & { readiness: Readiness },
  settings: GatewaySettings,
): Service<GatewayHandlers> {
  const { bus, log } = ports;
  const core = createCore(ports, settings);
  const { verbs, router } = core;
  const grpc = new GrpcListener(verbs, ports, settings);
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
  const xmlRpc = settings.xmlRpc ? new XmlRpcEndpoint(xmlBlaster, settings) : undefined;
  const webhooks = new Webhooks({ verbs, log }, settings);
  const claims = new CallbackClaims(
    { verbs, log, serverOf: (callback) => (isWebhook(callback) ? webhooks : xmlBlaster.callbacks) },
    settings.linkRenewalMs,
  );
  const api = settings.httpApi ? new HttpApiEndpoint({ verbs, webhooks, bus, log }, settings, xmlRpc) : undefined;
  const endpoint = api ?? xmlRpc;
  const http = endpoint && new HttpListener(endpoint, settings, log);

  return {
    handlers: { addresses: () => ({ grpc: grpc.address, http: http?.url, ...socket.addresses }) },
    async start() {
      core.start();
      claims.start();
      await grpc.start();
      await http?.start();
      await socket.start();
    },
    async stop() {
      // Before any listener closes, so that no session ends for a connection that the broker has dropped.
      const callbacksStopped = Promise.all([claims.stop(), xmlBlaster.stop(), webhooks.stop(), api?.stop()]);
      await Promise.all([grpc.close(), http?.close(), socket.close()]);
      router.stop();
      await grpc.callsFinished();
      await callbacksStopped;
      await core.stop();
    },
  };
}
