import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import type { TestBroker } from "../../support/broker.ts";

/** The path goes out as it is written, which `fetch` would not allow. */
export async function open(broker: TestBroker, path: string, body?: object): Promise<IncomingMessage> {
  const headers = { "Content-Type": "application/json" };
  const outgoing = request(broker.ready.admin, { method: body ? "POST" : "GET", path, headers, agent: false });
  return (await once(outgoing.end(JSON.stringify(body)), "response"))[0];
}

export async function page(broker: TestBroker, path: string, body?: object) {
  const response = await open(broker, path, body);
  return { status: response.statusCode, headers: response.headers, text: await text(response) };
}

export async function api(broker: TestBroker, path: string, body?: object) {
  return JSON.parse((await page(broker, `/api/v1${path}`, body)).text);
}
