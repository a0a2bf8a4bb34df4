import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { parseXml, type XmlElement } from "../../lib/xml/parse.ts";
import type { Unit } from "../../lib/xmlblaster/unit.ts";
import type { Frame } from "../../services/gateway/socket/frame.ts";
import { TestBroker } from "../support/broker.ts";
import { SocketClient } from "../support/socket-client.ts";
import {
  FRAME_TYPES,
  type Recorded,
  readTranscript,
  SOCKET_TRANSCRIPTS,
  type Transcript,
  unitOf,
} from "../support/socket-transcripts.ts";

/** Elements that depend on timing, or that echo the original's own configuration. */
const UNCOMPARED = ["queue", "topic", "securityService"];
/** In the original, a point-to-point message that is refused leaves its topic behind. */
const ERASED_LEFTOVER = /<key oid='note'\/>\s*<isErase\/>/;

const broker = new TestBroker({ flags: ["--node-id", "heron"] });
beforeAll(() => broker.start());
beforeEach(() => broker.showLogOnFailure());
afterAll(() => broker[Symbol.asyncDispose]());

test.each(SOCKET_TRANSCRIPTS)("%s gets the answers that xmlBlaster gave", async (name) => {
  using replay = new Replay(readTranscript(name));
  await replay.run();
});

/** Sends the recorded client's bytes, with this broker's ids in place of the recorded ones. */
class Replay implements Disposable {
  readonly #transcript: Transcript;
  readonly #clients = new Map<number, SocketClient>();
  readonly #ids = new Map<string, string>();
  /** A message each, since how updates are batched depends on timing. */
  readonly #updates: { request: Frame; unit: Unit; isLast: boolean }[] = [];
  /** By the recorded request id. */
  readonly #unanswered = new Map<string, Frame[]>();

  constructor(transcript: Transcript) {
    this.#transcript = transcript;
  }

  async run() {
    for (const recorded of this.#transcript.frames) {
      const client = await this.#clientOf(recorded.conn);
      if (recorded.event === "close") await this.#close(client);
      else if (recorded.dir === "c2s") this.#send(client, recorded);
      else if (recorded.type !== "I") await this.#expectReply(client, recorded);
      else if (recorded.method === "ping") await this.#expectPing(client, recorded);
      else await this.#expectUpdate(client, recorded);
    }
    expect(this.#updates).toEqual([]);
  }

  [Symbol.dispose]() {
    for (const client of this.#clients.values()) client[Symbol.dispose]();
  }

  async #clientOf(conn: number) {
    const options = { compression: this.#transcript.compression ?? "none", silent: true } as const;
    if (!this.#clients.has(conn)) this.#clients.set(conn, await SocketClient.open(broker.ready.socket, options));
    return this.#clients.get(conn);
  }

  async #close(client: SocketClient) {
    client.socket.end();
    await client.closed;
    expect(client.unclaimed.filter(({ method }) => method !== "ping")).toEqual([]);
  }

  #send(client: SocketClient, recorded: Recorded) {
    if (recorded.type === "I") return client.write(this.#bytesOf(recorded));
    for (const { requestId } of this.#unanswered.get(recorded.requestId)) {
      this.#ids.set(recorded.requestId, requestId);
      client.write(this.#bytesOf(recorded));
    }
  }

  #bytesOf({ base64 }: Recorded) {
    const rest = this.#withOurIds(Buffer.from(base64, "base64").toString("latin1", 10));
    return Buffer.from(String(rest.length + 10).padStart(10) + rest, "latin1");
  }

  #withOurIds(text: string) {
    return [...this.#ids].reduce((changed, [theirs, ours]) => changed.replaceAll(theirs, ours), text);
  }

  async #expectReply(client: SocketClient, recorded: Recorded) {
    const reply = await client.next(({ requestId }) => requestId === recorded.requestId);
    const expected = recorded.units.map(unitOf).filter(({ qos }) => !ERASED_LEFTOVER.test(qos));
    expect(reply, reply.units[0]?.key).toMatchObject({ type: FRAME_TYPES[recorded.type], method: recorded.method });
    if (recorded.method === "connect" && !this.#ids.has(recorded.sessionId)) {
      this.#ids.set(recorded.sessionId, reply.sessionId);
    }
    if (recorded.method === "subscribe") this.#ids.set(subscriptionIn(expected[0]), subscriptionIn(reply.units[0]));
    expect(reply.sessionId).toBe(this.#withOurIds(recorded.sessionId));

    if (recorded.type === "E") expect(reply.units.map(exceptionShape)).toEqual(expected.map(exceptionShape));
    else expect(this.#shapes(reply.units), recorded.method).toEqual(this.#shapes(expected));
  }

  async #expectPing(client: SocketClient, recorded: Recorded) {
    const ping = await client.next(({ type, method }) => type === "request" && method === "ping");
    expect([ping.sessionId, this.#shapes(ping.units)]).toEqual(["", this.#shapes(recorded.units.map(unitOf))]);
    this.#unanswered.set(recorded.requestId, [ping]);
  }

  async #expectUpdate(client: SocketClient, recorded: Recorded) {
    this.#unanswered.set(recorded.requestId, []);
    for (const expected of recorded.units.map(unitOf)) {
      if (this.#updates.length === 0) {
        // The broker sends no further update until the last one is answered.
        const answer = this.#transcript.frames.find((one) => one.requestId === recorded.requestId && one !== recorded);
        if (answer !== undefined) this.#send(client, answer);
        this.#unanswered.set(recorded.requestId, []);
        const request = await client.next(({ type, method }) => type === "request" && method !== "ping");
        this.#updates.push(...request.units.map((unit) => ({ request, unit, isLast: unit === request.units.at(-1) })));
      }
      const { request, unit, isLast } = this.#updates.shift();
      expect(request).toMatchObject({ method: recorded.method, sessionId: recorded.sessionId });
      const [ours, theirs] = [unit, expected].map((one) =>
        expected.qos.includes("'ERASED'") ? eraseNotice(one) : one,
      );
      expect(this.#shapes([ours]), recorded.method).toEqual(this.#shapes([theirs]));
      if (isLast) this.#unanswered.get(recorded.requestId).push(request);
    }
  }

  #shapes(units: readonly Unit[]) {
    const shapes = units.map(({ key, qos, content }) => ({
      key: xmlShape(this.#withOurIds(key)),
      qos: xmlShape(this.#withOurIds(qos)),
      content: Buffer.from(content).toString("latin1"),
    }));
    // A query finds the broker's own topics too, and what it finds has no order.
    const topicOf = ({ key, qos }) => (qos.includes("isErase") ? qos : key);
    return shapes.filter(({ key }) => !key.includes("oid=__")).sort((a, b) => topicOf(a).localeCompare(topicOf(b)));
  }
}

function subscriptionIn({ qos }: Unit) {
  return /<subscribe id='([^']+)'/.exec(qos)[1];
}

/** What a notice promises. The rest shows how each broker sends it. */
function eraseNotice({ key, qos }: Unit): Unit {
  const promised = qos.match(/<state [^>]*>|<subscribe [^>]*>|<sender>.*?<\/sender>/g);
  return { key: `<key ${/oid='.*?'/.exec(key)}/>`, qos: `<qos>${promised.join("")}</qos>`, content: new Uint8Array() };
}

function exceptionShape({ qos, key, content }: Unit) {
  const strings = Buffer.from(content).toString().split("\0");
  const [code, node] = strings;
  return { qos, inKey: /errorCode=\[(.*?)\]/.exec(key)[1], code, node, rest: strings.slice(10) };
}

/** A line for each element, in a fixed order and without times or the numbers of sessions. */
function xmlShape(xml: string) {
  const lines = (element: XmlElement, path: string): string[] => {
    if (UNCOMPARED.includes(element.name)) return [];
    const attributes = [...element.attributes].map(([name, value]) => `${name}=${value}`).sort();
    const text = element.children.filter((child) => typeof child === "string").join("");
    const inner = element.children.flatMap((child) =>
      typeof child === "string" ? [] : lines(child, `${path}/${child.name}`),
    );
    return [[path, ...attributes, text.trim()].join(" "), ...inner];
  };
  const all = xml.trim() === "" ? [] : lines(parseXml(xml, "a recorded unit"), "");
  return all
    .map((line) => line.replace(/(?<![\w-])\d{13,}\b|\d{4}-\d\d-\d\d[ T][\d:.]+Z?/g, "TIME").replace(/\/-\d+/g, "/-N"))
    .sort()
    .join("\n");
}
