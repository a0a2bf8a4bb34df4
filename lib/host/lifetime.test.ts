import { pino } from "pino";
import { expect, test } from "vitest";
import { deferred } from "../async/deferred.ts";
import { Lifetime } from "./lifetime.ts";

const forEver = () => new Promise<never>(() => {});

function setUp() {
  const life = new Lifetime(pino({ level: "silent" }), { partMs: 50, totalMs: 60_000, leastMs: 1 });
  const events: string[] = [];
  const start = (name: string, onStart: () => unknown = () => {}, onStop: () => unknown = () => {}) =>
    life.start(name, {
      async start() {
        events.push(`start ${name}`);
        await onStart();
      },
      async stop() {
        events.push(`stop ${name}`);
        await onStop();
      },
    });
  return { life, events, start };
}

test("a failed start undoes what was started, in reverse order, and is the failure of the whole", async () => {
  const { life, events, start } = setUp();
  const run = life.run(async () => {
    await start("a");
    await start("b", () => Promise.reject(new Error("no port")));
    await start("c");
  });
  await expect(run).rejects.toThrow("no port");
  expect(events).toEqual(["start a", "start b", "stop b", "stop a"]);
});

test("an end during start-up stops the part that is waiting, starts no other, and is no failure", async () => {
  const { life, events, start } = setUp();
  const waiting = deferred();
  const run = life.run(async () => {
    await start("a", () => waiting.promise, waiting.resolve);
    await start("b");
  });
  life.end();
  await run;
  expect(events).toEqual(["start a", "stop a"]);
});

test("what is still being acquired at the end is released once it is there", async () => {
  const { life, events } = setUp();
  const opening = deferred<string>();
  const release = async (resource: string) => void events.push(`release ${resource}`);
  const run = life.run(async () => void (await life.acquire("lock", () => opening.promise, release)));
  life.end();
  setImmediate(() => opening.resolve("lock"));
  await run;
  expect(events).toEqual(["release lock"]);
});

test("a part that hangs or fails as it stops does not keep the others from stopping", async () => {
  const { life, events, start } = setUp();
  const run = life.run(async () => {
    await start("a");
    await start("b", undefined, () => Promise.reject(new Error("broken")));
    await start("c", undefined, forEver);
    life.end();
  });
  await expect(run).rejects.toThrow("c did not stop cleanly: gave up after 50 ms");
  expect(events.slice(3)).toEqual(["stop c", "stop b", "stop a"]);
});
