import { once } from "node:events";
import { get as getPlain } from "node:http";
import { get as getSecure } from "node:https";
import { text } from "node:stream/consumers";
import { bareCalls } from "../../support/bare-calls.ts";
import type { TestBroker } from "../../support/broker.ts";
import { SocketClient } from "../../support/socket-client.ts";

export const PORTS = ["grpc", "http", "socket", "admin", "metrics"];

/** The public ports that answer a request on a new connection, with these TLS options or without TLS. */
export async function portsAnswering({ ready, shape }: TestBroker, tls?: object): Promise<string[]> {
  const overHttp = async (url: string) => {
    const request = (tls ? getSecure : getPlain)(url.replace(/^\w+/, tls ? "https" : "http"), { ...tls, agent: false });
    const [response] = await once(request, "response");
    await text(response);
    if (response.statusCode !== 200) throw new Error(`${url} answers ${response.statusCode}`);
  };
  const attempts = {
    grpc: () => bareCalls(ready.grpc, { tls }).call("ping"),
    http: () => overHttp(`${ready.http}/api/v1/openapi.json`),
    socket: async () => {
      using client = await SocketClient.open(ready.socket, { tls });
      await client.call("ping", "");
    },
    admin: () => overHttp(`${ready.admin}/api/v1/objects`),
    metrics: () => overHttp(shape === "cluster" ? ready.replicas.dispatch[0].metrics : `${ready.admin}/metrics`),
  };
  const outcomes = await Promise.allSettled(PORTS.map((port) => attempts[port]()));
  return PORTS.filter((_, index) => outcomes[index].status === "fulfilled");
}
