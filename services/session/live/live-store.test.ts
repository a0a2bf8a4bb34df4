import { randomUUID } from "node:crypto";
import { Redis } from "ioredis";
import { pino } from "pino";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { retry } from "../../../lib/async/retry.ts";
import { Callback } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { LocalServer } from "../../../lib/local/local-server.ts";
import { describeWith, startTestRedis } from "../../../test/support/infrastructure.ts";
import { sparePort } from "../../../test/support/spare-port.ts";
import { PLAIN_OPTIONS } from "../options.ts";
import { claimOf, newSecret } from "../secret.ts";
import type { LiveStore } from "./live-store.ts";
import { MemoryStore } from "./memory-store.ts";
import { RedisStore } from "./redis-store.ts";

const START = 1_800_000_000_000;
const OUTAGE_MS = 5000;
const DIALLED = Callback.create({ url: "http://127.0.0.1:1/" });

let now = START;
const clock = { now: () => now };
beforeEach(() => {
  now = START;
});

async function ready(store) {
  store.open();
  onTestFinished(() => store.close());
  await retry(() => store.sweep(1), { forMs: 20_000 });
  return store;
}

async function add(store, name, { timeoutMs = 0, linkGraceMs = -1, callback = undefined } = {}) {
  const options = { ...PLAIN_OPTIONS, timeoutMs, linkGraceMs };
  const session = {
    name,
    incarnation: randomUUID(),
    secret: newSecret(name),
    options,
    loginTimeMs: now,
    callback,
    maxSessions: 1,
  };
  await store.put(session, { lastRequestMs: now });
  return { session, claim: claimOf(session.secret) };
}

async function dueAt(store, elapsedMs) {
  now = START + elapsedMs;
  return (await store.sweep(100)).due.sort();
}

function contract(create) {
  let store: LiveStore;
  beforeEach(async () => {
    store = await ready(create());
  });

  test("a session is found by its name and its user, and listed, until it is removed", async () => {
    const listed = () => store.namesAfter("", 10);
    const { session } = await add(store, "zoë/1", { timeoutMs: 10 });
    await add(store, "zoë/2");
    await add(store, "zo/1");
    expect(await store.get("zoë/1")).toEqual({ session, lastRequestMs: START, link: 0, held: false });
    expect(await listed()).toEqual(["zo/1", "zoë/1", "zoë/2"]);

    await store.remove("zoë/1");
    expect(await store.get("zoë/1")).toBeUndefined();
    expect(await store.namesOf("zoë")).toEqual(["zoë/2"]);
    expect(await listed()).toEqual(["zo/1", "zoë/2"]);
    expect(await dueAt(store, 10)).toEqual([]);
  });

  test("only the right secret restarts a timeout or moves a link", async () => {
    const joe = await add(store, "joe/1", { timeoutMs: 100 });
    await add(store, "ann/1", { timeoutMs: 100 });
    const forged = claimOf(newSecret("ann/1"));
    now += 50;
    expect(await store.touch(joe.claim)).toEqual(joe.session);
    expect(await store.touch(forged)).toBeUndefined();
    expect(await store.noteLink(forged, { number: 1, endMs: now })).toBe(false);

    expect(await dueAt(store, 99)).toEqual([]);
    expect(await dueAt(store, 149)).toEqual(["ann/1"]);
    expect(await dueAt(store, 150)).toEqual(["ann/1", "joe/1"]);
    expect((await store.sweep(1)).due).toEqual(["ann/1"]);
  });

  test("a session that was active after a sweep found it due is spared", async () => {
    const { claim } = await add(store, "joe/1", { timeoutMs: 100 });
    expect(await dueAt(store, 100)).toEqual(["joe/1"]);
    await store.touch(claim);
    expect(await store.removeIfDue("joe/1")).toBe(false);
    now += 100;
    expect(await store.removeIfDue("joe/1")).toBe(true);
    expect(await store.get("joe/1")).toBeUndefined();
  });

  test("the longest timeout does not wrap round", async () => {
    await add(store, "joe/1", { timeoutMs: Number.MAX_SAFE_INTEGER });
    expect(await dueAt(store, 1000)).toEqual([]);
  });

  test("the link grace counts from the end of the newest link, whatever is heard of others", async () => {
    const { claim } = await add(store, "joe/1", { linkGraceMs: 100 });
    const [older, newer] = [await store.nextNumber(), await store.nextNumber()];
    expect(await dueAt(store, 1000)).toEqual([]);

    await store.noteLink(claim, { number: newer, gateway: "", endMs: START + 4000 });
    await store.noteLink(claim, { number: older, endMs: now });
    expect(await dueAt(store, 2000)).toEqual([]);

    await store.noteLink(claim, { number: newer, endMs: now });
    await store.noteLink(claim, { number: newer, gateway: "late", endMs: START + 5000 });
    expect(await dueAt(store, 2099)).toEqual([]);
    expect(await dueAt(store, 2100)).toEqual(["joe/1"]);
  });

  test("new options apply to the link that a session has, and its successor starts without one", async () => {
    const { session, claim } = await add(store, "joe/1");
    await store.noteLink(claim, { number: 1, endMs: now });
    expect(await dueAt(store, 100)).toEqual([]);
    await store.put({ ...session, options: { ...session.options, linkGraceMs: 100 } }, { lastRequestMs: now });
    expect(await dueAt(store, 100)).toEqual(["joe/1"]);
    await add(store, "joe/1", { linkGraceMs: 0 });
    expect(await dueAt(store, 100)).toEqual([]);
  });

  test("names come in pages, in the order of their UTF-8 bytes", async () => {
    const names = ["a-b/1", "a/-1", "a/1", "a0/1", "\uff5e/1", "\u{1f600}/1"];
    for (const name of names.toReversed()) await add(store, name);
    await add(store, "a/1");
    expect(await store.namesAfter("", 10)).toEqual(names);
    expect(await store.namesAfter("a/-1", 2)).toEqual(["a/1", "a0/1"]);
  });

  test("a login's announced link holds off a link grace of 0, until that link opens or is overdue", async () => {
    for (const name of ["late/1", "prompt/1"]) {
      const { session, claim } = await add(store, name, { linkGraceMs: 0 });
      await store.noteLink(claim, { number: 1, gateway: "g", endMs: START + 1000 });
      await store.put(session, { lastRequestMs: now, linkDueMs: START + 100 });
      await store.noteLink(claim, { number: 1, endMs: now });
      if (name === "late/1") continue;
      await store.noteLink(claim, { number: 2, gateway: "g", endMs: START + 1000 });
      await store.noteLink(claim, { number: 2, endMs: now });
    }
    expect(await dueAt(store, 99)).toEqual(["prompt/1"]);
    expect(await dueAt(store, 100)).toEqual(["late/1", "prompt/1"]);
  });

  test("a session without a callback has no link grace", async () => {
    const { claim } = await add(store, "joe/1", { linkGraceMs: 0, callback: Callback.create({ none: true }) });
    await store.noteLink(claim, { number: 1, endMs: now });
    expect(await dueAt(store, 1000)).toEqual([]);
  });

  test("a dialled session is claimed whenever no gateway has it, and no other session ever is", async () => {
    const claimAt = (elapsedMs) => {
      now = START + elapsedMs;
      return store.claimUnserved(now + 100, 10);
    };
    await add(store, "native/1");
    await add(store, "tunnel/1", { callback: Callback.create() });
    const { session, claim } = await add(store, "joe/1", { callback: DIALLED });
    await store.put(session, { lastRequestMs: now, linkDueMs: START + 10 });
    expect([await claimAt(9), await claimAt(10), await claimAt(109)]).toEqual([[], ["joe/1"], []]);

    await store.noteLink(claim, { number: 0, gateway: "claimant", endMs: START + 200 });
    expect([await claimAt(199), await claimAt(200)]).toEqual([[], ["joe/1"]]);

    await store.noteLink(claim, { number: 1, gateway: "g", endMs: START + 1000 });
    await store.noteLink(claim, { number: 0, endMs: now });
    expect(await claimAt(999)).toEqual([]);
    await store.noteLink(claim, { number: 1, endMs: now });
    expect(await claimAt(999)).toEqual(["joe/1"]);

    await store.put({ ...session, callback: undefined }, { lastRequestMs: now });
    expect(await claimAt(4000)).toEqual([]);
  });

  test("a claimant's renewals do not revive the link of a dead gateway", async () => {
    const { claim } = await add(store, "joe/1", { linkGraceMs: 100, callback: DIALLED });
    await store.noteLink(claim, { number: 1, gateway: "dead", endMs: now });
    await store.noteLink(claim, { number: 1, gateway: "claimant", endMs: START + 1000 });
    expect(await dueAt(store, 100)).toEqual(["joe/1"]);
    expect(await store.claimUnserved(now, 10)).toEqual([]);
  });

  test("a user is counted only while marked complete", async () => {
    await add(store, "joe/1");
    expect(await store.countOf("joe")).toBeUndefined();
    await store.markComplete("joe");
    await add(store, "joe/2");
    expect(await store.countOf("joe")).toBe(2);
    await store.remove("joe/1");
    await store.remove("joe/2");
    await add(store, "joe/3");
    expect(await store.countOf("joe")).toBeUndefined();
  });

  test("a gap between sweeps puts everything in doubt until it is put again", async () => {
    const { session, claim } = await add(store, "joe/1");
    await store.noteLink(claim, { number: 1, endMs: now });
    await store.markComplete("joe");
    now += OUTAGE_MS;
    expect((await store.sweep(1)).era).toBe(START);
    now += OUTAGE_MS + 1;
    expect((await store.sweep(1)).era).toBe(now);

    expect(await store.get("joe/1")).toMatchObject({ outageEndMs: now });
    expect(await store.touch(claim)).toBeUndefined();
    expect(await store.countOf("joe")).toBeUndefined();

    await store.put(session, { lastRequestMs: START - 1, linkEndMs: now + 7 });
    expect(await store.get("joe/1")).toEqual({
      session,
      lastRequestMs: START,
      link: 1,
      held: false,
      linkEndMs: now + 7,
    });
    expect(await store.touch(claim)).toEqual(session);
  });

  test("numbers rise while the clock stands or goes back, and in a store that starts anew", async () => {
    const first = await store.nextNumber();
    now -= 10;
    expect(await store.nextNumber()).toBe(first + 1);
    now = START + 1;
    expect(await (await ready(create())).nextNumber()).toBeGreaterThan(first + 1);
  });

  test("a lock has one holder", async () => {
    expect(await store.lock("joe", "mine", 60_000)).toBe(true);
    expect(await store.lock("ann", "yours", 60_000)).toBe(true);
    await store.unlock("joe", "yours");
    expect(await store.lock("joe", "yours", 60_000)).toBe(false);
    expect(await store.extendLock("joe", "yours", 60_000)).toBe(false);
    expect(await store.extendLock("joe", "mine", 60_000)).toBe(true);
    await store.unlock("joe", "mine");
    expect(await store.lock("joe", "yours", 60_000)).toBe(true);
  });
}

describe("the live store in memory", () => contract(() => new MemoryStore(clock, OUTAGE_MS)));

describeWith(["redis"], "the live store in Redis", () => {
  let server: LocalServer;
  beforeAll(async () => {
    server = await startTestRedis();
  });
  afterAll(() => server.stop());

  const create = ({ url = server.url, nodeId = randomUUID(), log = pino({ level: "silent" }) } = {}) =>
    new RedisStore({ clock, log }, { url, nodeId, outageMs: OUTAGE_MS });

  function administer(url) {
    const redis = new Redis(url);
    onTestFinished(() => redis.disconnect());
    return redis;
  }

  contract(create);

  test("brokers with different node ids do not see each other's sessions", async () => {
    await add(await ready(create({ nodeId: "north" })), "joe/1");
    const other = await ready(create({ nodeId: "north:" }));
    expect(await other.get("joe/1")).toBeUndefined();
    expect(await other.namesAfter("", 10)).toEqual([]);
  });

  test("an ended session leaves no key behind", async () => {
    const store = await ready(create({ nodeId: "tidy" }));
    await add(store, "joe/1", { timeoutMs: 10, callback: DIALLED });
    await store.markComplete("joe");
    await store.markComplete("nobody");
    await store.remove("joe/1");
    expect(await administer(server.url).keys("blastermq:tidy:*")).toEqual(["blastermq:tidy:state"]);
  });

  test("the lock of a dead holder lapses", async () => {
    const store = await ready(create());
    await store.lock("joe", "dead", 20);
    await expect.poll(() => store.lock("joe", "next", 60_000), { timeout: 10_000 }).toBe(true);
    expect(await store.extendLock("joe", "dead", 60_000)).toBe(false);
  });

  test("calls fail with a retryable error while Redis is a replica, and the log keeps secrets out", async () => {
    await using own = await startTestRedis();
    const lines = [];
    const store = await ready(create({ url: own.url, log: pino({}, { write: (line) => lines.push(line) }) }));
    const { session, claim } = await add(store, "joe/1");
    const redis = administer(own.url);

    await redis.replicaof("127.0.0.1", await sparePort());
    await expect(store.put(session, { lastRequestMs: now })).rejects.toMatchObject({ retryable: true });
    await redis.replicaof("NO", "ONE");

    await retry(() => store.sweep(1), { forMs: 20_000 });
    expect(await store.touch(claim), "a server that changed its role may have old data").toBeUndefined();
    expect(lines.map((line) => JSON.parse(line).msg)).toEqual([
      expect.stringMatching(/^waiting for Redis at .*READONLY/),
      expect.stringMatching(/^Redis at .* is available$/),
    ]);
    expect(lines.join()).not.toContain(session.secret);
  });

  test("a wrong password is reported as a bad setting, without the password", async () => {
    await using own = await startTestRedis();
    await administer(own.url).config("SET", "requirepass", "right");
    const url = (password) => own.url.replace("//", `//:${password}@`);
    await expect(ready(create({ url: url("mistaken") }))).rejects.toMatchObject({
      code: "resource.configuration",
      message: expect.not.stringContaining("mistaken"),
    });
    await ready(create({ url: url("right") }));
  });
});
