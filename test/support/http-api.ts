import { readFileSync } from "node:fs";
import { get, type IncomingMessage } from "node:http";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { Ajv2020 } from "ajv/dist/2020.js";
import { WebSocket } from "ws";
import { deferred } from "../../lib/async/deferred.ts";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { TestBroker } from "./broker.ts";
import { CHECKOUT } from "./checkout.ts";
import { collector } from "./collector.ts";

/** Here a field that the file does not describe is a mistake too. */
const OPENAPI = JSON.parse(readFileSync(join(CHECKOUT, "docs/openapi.json"), "utf8"), (_key, value) =>
  value?.type === "object" && value.properties ? { ...value, additionalProperties: false } : value,
);
const schemas = new Ajv2020({ strict: false, allErrors: true }).addSchema(OPENAPI, "openapi");

function assertDescribed(value, ...path: string[]): void {
  const pointer = path.map((step) => encodeURIComponent(step.replaceAll("/", "~1"))).join("/");
  const validate = schemas.getSchema(`openapi#/${pointer}`);
  if (validate === undefined) throw new Error(`docs/openapi.json lacks ${path.join(" ")}`);
  if (!validate(value)) throw new Error(`not as in docs/openapi.json: ${schemas.errorsText(validate.errors)}`);
}

export function assertSchema(value, name: string): void {
  assertDescribed(value, "components", "schemas", name);
}

const AS_JSON = ["content", "application/json", "schema"];

function refusal(status: number, body): BrokerError {
  assertDescribed(body, "components", "responses", "Refusal", ...AS_JSON);
  return Object.assign(new BrokerError(body.error.code, body.error.message), { status });
}

export type Push = "SSE" | "WebSocket";

/** One gateway's HTTP API. Every request that succeeds, every answer and every event is held to the OpenAPI file. */
export function httpApi(url: string, headers: Record<string, string> = {}) {
  async function post(path: string, route: string, body, more = {}) {
    const response = await fetch(`${url}/api/v1/${path}`, { method: "POST", headers: { ...headers, ...more }, body });
    const answer = await response.json();
    if (!response.ok) throw refusal(response.status, answer);
    assertDescribed(answer, "paths", `/api/v1/${route}`, "post", "responses", "200", ...AS_JSON);
    return answer;
  }

  async function call(name: string, request = {}) {
    const body = JSON.stringify(request);
    const answer = await post(name, name, body, { "Content-Type": "application/json" });
    assertDescribed(JSON.parse(body), "paths", `/api/v1/${name}`, "post", "requestBody", ...AS_JSON);
    return answer;
  }

  /** `settleAt` is the gateway that gets the settles of server-sent events. */
  async function stream(push: Push, path: string, { settleAt = url, onEvent = (_event) => {} } = {}) {
    const events = collector();
    const add = (event) => {
      assertSchema(event, "Event");
      events.add(event);
      onEvent(event);
    };
    const line = await (push === "SSE" ? openSse : openWebSocket)(`${url}/api/v1/${path}`, headers, add);
    const dataOf = (name: string) => events.items.filter(({ event }) => event === name).map(({ data }) => data);
    const ended = line.closed.then(() => events.items.at(-1));
    const broken = () =>
      ended.then((last) => Promise.reject(new Error(`the link ended after ${JSON.stringify(last)}`)));
    const atLeast = (count: number, name = "update") =>
      Promise.race([events.until(() => dataOf(name).length >= count), broken()]).then(() => dataOf(name));
    const [first] = await events.atLeast(1);
    if (first.event === "failure") throw new BrokerError(first.data.code, first.data.message);
    const { linkId } = first.data;
    const settle = async (request) =>
      line.send ? line.send(JSON.stringify(request)) : httpApi(settleAt).call("settle", { linkId, ...request });
    return {
      ...line,
      linkId,
      /** Resolves with the last event. */
      ended,
      atLeast,
      settle,
      updates: () => dataOf("update"),
      acknowledge: (updates, more = {}) =>
        settle({ acknowledged: updates.map(({ deliveryId }) => deliveryId), ...more }),
      [Symbol.dispose]: line.cut,
    };
  }

  return {
    call,
    stream,
    publishBody: (path: string, body, more = {}) => post(`topics/${path}`, "topics/{topic}", body, more),
    /** The same API, as the session. */
    async connect(request = {}) {
      const login = await call("connect", request);
      return { ...login, ...inSession(url, login.secret), at: (other: string) => inSession(other, login.secret) };
    },
  };
}

export function inSession(url: string, secret: string) {
  return httpApi(url, { "BlasterMQ-Session": secret });
}

export function basic(user: string, password = "") {
  return { Authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}` };
}

export const contentsOf = (updates) => updates.map(({ message }) => message.content);

async function openSse(url: string, headers, add) {
  const response = await new Promise<IncomingMessage>((resolve, reject) =>
    get(url, { headers }, resolve).on("error", reject),
  );
  if (response.statusCode !== 200) throw refusal(response.statusCode, await json(response));
  const closed = deferred();
  let event: string;
  response.on("close", closed.resolve);
  createInterface({ input: response })
    .on("error", () => {})
    .on("line", (line) => {
      if (line.startsWith("event: ")) event = line.slice("event: ".length);
      if (line.startsWith("data: ")) add({ event, data: JSON.parse(line.slice("data: ".length)) });
    });
  const [cut, pause, resume] = [() => void response.destroy(), () => response.pause(), () => response.resume()];
  return { closed: closed.promise, cut, pause, resume, send: undefined };
}

async function openWebSocket(url: string, headers, add) {
  const socket = new WebSocket(url, { headers });
  const closed = deferred();
  socket.on("close", () => closed.resolve()).on("message", (frame) => add(JSON.parse(String(frame))));
  await new Promise((resolve, reject) => {
    socket.on("open", resolve).on("error", reject);
    socket.on("unexpected-response", async (_request, answer) =>
      reject(refusal(answer.statusCode, await json(answer))),
    );
  });
  const [cut, pause, resume] = [() => socket.terminate(), () => socket.pause(), () => socket.resume()];
  return { closed: closed.promise, cut, pause, resume, send: (frame: string) => socket.send(frame) };
}

/** The URL of each gateway. A standalone broker's stands for both. */
export function gatewaysOf({ ready }: TestBroker): [string, string] {
  return [0, 1].map((index) => ready.replicas?.gateway[index]?.http ?? ready.http) as [string, string];
}
