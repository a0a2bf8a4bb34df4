import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { describeWith, startTestNats } from "../../test/support/infrastructure.ts";
import { startProxy } from "../../test/support/tcp-proxy.ts";
import { TEXT } from "../../test/support/text-codec.ts";
import { MAX_EVENT_BYTES } from "./bus.ts";
import { NatsBus } from "./nats-bus.ts";

const NEWS = { name: "news", codec: TEXT };
const ECHO = { name: "echo", codec: TEXT };
const PATIENCE = { timeout: 30_000 };

async function join(natsUrl: string, nodeId = "heron") {
  const logged: string[] = [];
  const bus = new NatsBus({ natsUrl, nodeId }, pino({}, { write: (line) => logged.push(JSON.parse(line).msg) }));
  onTestFinished(() => bus.stop());
  const heard: string[] = [];
  const unsubscribe = bus.subscribe(NEWS, ({ text }) => heard.push(text));
  await bus.start();

  /** Once its own event has come back, a bus is connected and has heard whatever the server had before. */
  async function settle() {
    const text = `${Math.random()}`;
    let back = false;
    const stop = bus.subscribe(ECHO, (event) => (back ||= event.text === text));
    await expect.poll(() => bus.publish(ECHO, { text }) ?? back, PATIENCE).toBe(true);
    stop();
  }
  return { bus, logged, heard, unsubscribe, settle, say: (text: string) => bus.publish(NEWS, { text }) };
}

const portOf = (url: string) => Number(new URL(url).port);

describeWith(["nats"], "the NATS bus", () => {
  test("carries events in order, the largest too, to all who listen and until they stop", async () => {
    await using nats = await startTestNats();
    const [a, b] = [await join(nats.url), await join(nats.url)];
    await b.settle();
    a.unsubscribe();
    const events = ["first", "x".repeat(MAX_EVENT_BYTES - 10), "last"];
    for (const event of events) a.say(event);
    await a.settle();
    await b.settle();
    expect(b.heard).toEqual(events);
    expect(a.heard).toEqual([]);
  });

  test("keeps nodes apart, whatever their names contain", async () => {
    await using nats = await startTestNats();
    const names = ["a", "*", ">", "a.b", "a b", "a%002eb", "Möwe\r\nPING"];
    const nodes = await Promise.all(names.map((name) => join(nats.url, name)));
    await Promise.all(nodes.map((node) => node.settle()));
    for (const [index, node] of nodes.entries()) node.say(names[index]);
    for (const node of [...nodes, ...nodes]) await node.settle();
    expect(nodes.map(({ heard }) => heard)).toEqual(names.map((name) => [name]));
  });

  test("passes over an event that cannot be decoded and one that is too large to send", async () => {
    await using nats = await startTestNats();
    const { bus, say, heard, settle, logged } = await join(nats.url);
    bus.publish({ name: "news", codec: { encode: () => ({ finish: () => Uint8Array.of(0x0f) }) } }, {});
    say("x".repeat(2 * MAX_EVENT_BYTES));
    say("after");
    await settle();
    expect(heard).toEqual(["after"]);
    expect(logged).toEqual(["ignored an event that could not be read"]);
  });

  test("waits for a server that is not up, outlasts its loss, and logs each outage once", async () => {
    const absent = await startTestNats();
    await absent.stop();
    const { say, heard, settle, logged } = await join(absent.url);
    for (const life of ["first", "second"]) {
      say("dropped");
      await using _nats = await startTestNats({ port: portOf(absent.url) });
      await settle();
      say(life);
      await settle();
    }
    expect(heard).toEqual(["first", "second"]);
    const away = expect.stringContaining("out of reach");
    await expect.poll(() => logged, PATIENCE).toEqual([away, "NATS is back", away, "NATS is back", away]);
  });

  test("goes on trying after the ten attempts at which the NATS client would give up", async () => {
    await using nats = await startTestNats();
    await using proxy = await startProxy(new URL(nats.url).host);
    const { say, heard, settle } = await join(`nats://${proxy.address}`);
    proxy.refuse();
    await expect.poll(proxy.refusals, PATIENCE).toBeGreaterThan(11);
    proxy.restore();
    await settle();
    say("back");
    await settle();
    expect(heard).toEqual(["back"]);
  });

  test("holds only so much for a server that has stopped reading", async () => {
    await using nats = await startTestNats();
    await using proxy = await startProxy(new URL(nats.url).host);
    const { say, heard, settle } = await join(`nats://${proxy.address}`);
    proxy.freeze();
    const halfMiB = "x".repeat(512 * 1024);
    for (let sent = 0; sent < 200; sent++) say(halfMiB);
    proxy.restore();
    await settle();
    expect(heard.length).toBe(64);
  });
});
