import { describe, expect, test } from "vitest";
import type { Server } from "./system.ts";
import { measureLatency, measureThroughput, median } from "./workloads.ts";

const WORKLOAD = { messages: 600, subscribers: 2, patienceMs: 50 };

/** Delivers at once. What its last subscriber gets passes through `tamper`. */
function serverThat(tamper: (content: Buffer, number: number) => Buffer[]): Server {
  return {
    async open(_topic, subscribers) {
      let number = 0;
      return {
        async publish(content) {
          for (const subscriber of subscribers.slice(0, -1)) subscriber(content);
          for (const delivered of tamper(content, number++)) subscribers.at(-1)(delivered);
        },
        async close() {},
      };
    },
    async stop() {},
  };
}

const at = (victim, change) => serverThat((content, number) => (number === victim ? change(content) : [content]));

function withLastBitFlipped(content) {
  const copy = Buffer.from(content);
  copy[copy.length - 1] ^= 1;
  return [copy];
}

describe.each([
  ["throughput", async (server) => (await measureThroughput(server, WORKLOAD)).deliveriesPerSecond],
  ["latency", (server) => measureLatency(server, WORKLOAD)],
])("a run for %s", (_name, measure) => {
  test("gives a figure when every message arrives", async () => {
    expect(await measure(serverThat((content) => [Buffer.from(content)]))).toBeGreaterThan(0);
  });

  test.each([
    ["lost", at(300, () => []), /got message 301 without message 300|stalled at delivery 601 /],
    ["lost at the very end", at(599, () => []), "stalled at delivery 1199 of 1200"],
    ["altered", at(300, withLastBitFlipped), "subscriber 1 got altered content in place of message 300"],
    ["cut short", at(300, (content) => [content.subarray(0, -1)]), "altered content in place of message 300"],
    ["repeated at the very end", at(599, (content) => [content, content]), "subscriber 1 got message 599 again"],
  ])("fails when a message is %s", async (_fault, server, error) => {
    await expect(measure(server)).rejects.toThrow(error);
  });
});

function serverThatSwapsTwo(): Server {
  const held = [];
  return serverThat((content, number) => {
    if (number !== 300) return [content, ...held.splice(0)];
    held.push(content);
    return [];
  });
}

test("a run fails when two messages change places", async () => {
  await expect(measureThroughput(serverThatSwapsTwo(), WORKLOAD)).rejects.toThrow("message 301 without message 300");
});

test("a system that promises no order may swap messages, but not repeat one in place of another", async () => {
  const swapped = await measureThroughput({ ...serverThatSwapsTwo(), reorders: true }, WORKLOAD);
  expect(swapped.deliveriesPerSecond).toBeGreaterThan(0);
  const repeating = serverThat((content, number) => ({ 300: [content, content], 301: [] })[number] ?? [content]);
  await expect(measureThroughput({ ...repeating, reorders: true }, WORKLOAD)).rejects.toThrow("got message 300 again");
});

test("the median is the middle by value", () => {
  expect([median([100, 9, 20]), median([4, 1, 30, 2])]).toEqual([20, 3]);
});
