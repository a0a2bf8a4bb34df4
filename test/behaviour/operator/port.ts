import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import type { TestBroker } from "../../support/broker.ts";
import { collector } from "../../support/collector.ts";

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

/** Gathers the data of Server-Sent Events until the test ends. */
export async function follow<Data>(broker: TestBroker, path: string) {
  const response = await open(broker, `/api/v1${path}`);
  onTestFinished(() => void response.destroy());
  const events = collector<Data>();
  createInterface(response)
    .on("line", (line) => line.startsWith("data: ") && events.add(JSON.parse(line.slice("data: ".length))))
    .on("error", () => {});
  return events;
}
