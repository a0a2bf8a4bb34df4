import { connect } from "node:net";
import type { Writable } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { bareCalls } from "../support/bare-calls.ts";
import { sharedBroker, unique } from "../support/broker.ts";
import { httpApi } from "../support/http-api.ts";
import { connectQos, SocketClient } from "../support/socket-client.ts";
import { prefix, rawCall, rawSession } from "./raw-grpc.ts";
import { MIB, PATIENTLY } from "./traffic.ts";

/** Its timeouts are far below all others, so within a test's time nothing else can have ended a request. */
const broker = sharedBroker({ flags: ["--frame-timeout-ms", "1500", "--http-timeout-ms", "1500"] });

const HUGE = 2_000_000_000;
const MODEST = 50_000;

/** A request that has announced its length, and has sent next to nothing of it. */
interface Begun {
  readonly output: Writable;
  /** Resolves when the broker has ended it, with whatever it said. */
  readonly closed: Promise<string>;
}

function overTcp(url: string, lines: string[]): Begun & { heard(): string } {
  const { hostname, port, host } = new URL(url);
  const socket = connect({ host: hostname, port: Number(port), noDelay: true }).on("error", () => {});
  onTestFinished(() => void socket.destroy());
  let heard = "";
  socket.setEncoding("latin1").on("data", (text) => (heard += text));
  socket.write([...lines, `Host: ${host}`, "", ""].join("\r\n"));
  const closed = new Promise<string>((resolve) => socket.on("close", () => resolve(heard)));
  return { output: socket, closed, heard: () => heard };
}

function post(url: string, path: string, length: number): Begun {
  return overTcp(url, [`POST ${path} HTTP/1.1`, "Content-Type: application/json", `Content-Length: ${length}`]);
}

function trickle({ output, closed }: Begun): Promise<string> {
  const drip = setInterval(() => output.writable && output.write("0"), 50);
  return closed.finally(() => clearInterval(drip));
}

async function grpc(method: string, length: number): Promise<Begun> {
  const { secret } = await bareCalls(broker.address).connect(unique("user"));
  const { stream, closed } = rawCall(broker.address, method, secret);
  stream.write(prefix(length));
  return { output: stream, closed };
}

async function webSocket(length: number): Promise<Begun> {
  const { secret } = await httpApi(broker.ready.http).connect({ sessionName: unique("user") });
  const begun = overTcp(broker.ready.http, [
    "GET /api/v1/events HTTP/1.1",
    "Connection: Upgrade",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    `Sec-WebSocket-Key: ${Buffer.alloc(16).toString("base64")}`,
    `BlasterMQ-Session: ${secret}`,
  ]);
  await expect.poll(begun.heard, { timeout: 30_000 }).toContain("linkId");
  // A masked text frame, with its length in 64 bits.
  const head = Buffer.from([0x81, 0xff, ...Buffer.alloc(12)]);
  head.writeUInt32BE(length, 6);
  begun.output.write(head);
  return begun;
}

async function socket(length: number): Promise<Begun> {
  const client = await SocketClient.open(broker.ready.socket);
  onTestFinished(() => void client.socket.destroy());
  const { secret } = await client.connect(connectQos(unique("user")));
  const from = broker.log.length;
  client.write(`${String(length).padStart(10)}\0\0I\0\x0011\0publish\0${secret}\0\0`);
  const said = () => client.unclaimed.map(({ units }) => units[0].qos + units[0].key).join();
  const logged = () => broker.process.until("log it", () => /closing a SOCKET.*/.exec(broker.log.slice(from)));
  return { output: client.socket, closed: client.closed.then(logged).then((line) => said() + line) };
}

const slow = /less than 1024 bytes of the request arrived in 1500 ms/;
const large = /has 2000000000 bytes; the limit is \d+/;
const listeners: [name: string, begin: (length: number) => Begun | Promise<Begun>, slow: RegExp, large: RegExp][] = [
  ["a gRPC call", (length) => grpc("Publish", length), slow, large],
  ["a gRPC stream of publishes", (length) => grpc("PublishStream", length), slow, large],
  ["a gRPC link", (length) => grpc("Receive", length), slow, large],
  ["HTTP", (length) => post(broker.ready.http, "/api/v1/topics/trickle", length), slow, large],
  ["XML-RPC", (length) => post(broker.ready.http, "/", length), slow, large],
  // A close frame with the code 1009.
  ["a WebSocket", webSocket, slow, /\x88..\xf1$/s],
  ["SOCKET", socket, slow, large],
  ["the admin port", (length) => post(broker.ready.admin, "/api/v1/objects/node/-/operations/gc", length), slow, large],
];

describe("a request is dropped, with the reason,", () => {
  test.each(listeners)("if it trickles in or announces a huge length: %s", async (_name, begin, slow, large) => {
    const [modest, huge] = [await begin(MODEST), await begin(HUGE)];
    expect(await Promise.all([trickle(modest), trickle(huge)])).toEqual([
      expect.stringMatching(slow),
      expect.stringMatching(large),
    ]);
  });

  test("if a gRPC call never sends it, while streams may be silent between their messages", async () => {
    const session = await bareCalls(broker.address).connect(unique("user"));
    const [topic, link] = [unique("topic"), await session.openLink()];
    await session.subscribe(topic);
    for (const method of ["Ping", "Connect"]) expect(await rawCall(broker.address, method).closed).toMatch(slow);
    await session.publish(topic, "still there");
    await expect.poll(link.texts, PATIENTLY).toEqual(["still there"]);
  });

  test("if it is large, and its gRPC connection has left too many others unfinished", async () => {
    const session = rawSession(broker.address);
    const calls = Array.from({ length: 6 }, () => rawCall(session, "Publish"));
    const begun = Buffer.concat([prefix(10 * MIB), Buffer.alloc(9 * MIB)]);
    for (const { stream } of calls) stream.write(begun);
    const outcomes = await Promise.all(calls.map(({ closed }) => closed));
    expect(outcomes).toContainEqual(expect.stringMatching(/too many large requests are under way/));
    expect(outcomes).toContainEqual(expect.stringMatching(slow));
  });
});
