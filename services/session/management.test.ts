import { expect, test } from "vitest";
import { retry } from "../../lib/async/retry.ts";
import { Callback, SessionRecord } from "../../lib/generated/blastermq/internal/v1/session.js";
import { WriteRequest } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { encode } from "../../lib/rpc/port.ts";
import { describeWith } from "../../test/support/infrastructure.ts";
import { PATIENTLY, RENEWAL_MS, startSessionRig } from "../../test/support/session-rig.ts";
import { newSecret } from "./secret.ts";

const DURABLE = { durable: true };
const ILLEGAL = { code: "user.illegalArgument" };
const TOO_MANY = { code: "user.configuration.maxSession" };
const DIALLED = { callback: Callback.create({ url: "http://127.0.0.1:1/", retries: -1 }) };

const eventually = (attempt) => retry(attempt, { forMs: PATIENTLY.timeout });
const named = (value) => ({ $case: "name", value });

/** A replica, with the requests that it makes to storage and dispatch. */
async function startWatched() {
  const rig = await startSessionRig();
  const calls = [];
  const replica = await rig.startReplica((method, request) => void calls.push({ method, request }));
  const requests = (wanted) => calls.filter(({ method }) => method === wanted).map(({ request }) => request);
  return { rig, replica, requests };
}

describeWith(["redis"], "management", () => {
  test("a listing pages through live sessions and stored ones alike, in order", async () => {
    const { rig, replica } = await startWatched();
    const stored = Array.from({ length: 2100 }, (_, index) => `user${1000 + index}/1`);
    const records = stored.map((name) => {
      const record = SessionRecord.create({ name, incarnation: "old", secret: newSecret(name), options: DURABLE });
      return { kind: "session", key: name, shard: 0, value: encode(SessionRecord, record), lifetimeMs: 0 };
    });
    await rig.storage.write({ ...WriteRequest.create(), records });
    const live = ["ann/1", "user1500/2", "user2500/2", "zoë/1"];
    const [ann] = await Promise.all(live.map((name) => replica.connect(name)));
    await replica.connect("user1500/1");
    await replica.openLink({ secret: ann.secret, gateway: "g" });

    const listed = [];
    for (let more = true; more; ) {
      const page = await replica.listSessions({ user: "", after: listed.at(-1)?.session.name ?? "" });
      expect(page.sessions.length).toBeLessThanOrEqual(1000);
      listed.push(...page.sessions);
      more = page.more;
    }
    expect(listed.map(({ session }) => session.name)).toEqual([...stored, ...live].sort());
    expect(listed.filter(({ linked }) => linked)).toMatchObject([{ session: { name: "ann/1" }, maxSessions: 10 }]);
    expect(await replica.listSessions({ user: "user2500", after: "" })).toMatchObject({
      sessions: [{ session: { name: "user2500/1" } }, { session: { name: "user2500/2" } }],
      more: false,
    });
    expect((await replica.listSessions({ user: "user250", after: "" })).sessions).toEqual([]);
  });

  test("a kill ends one session or all of a user's", async () => {
    const { replica } = await startWatched();
    const [durable, , nameless] = await Promise.all([
      replica.connect("joe/1", DURABLE),
      replica.connect("joe/2"),
      replica.connect("joe"),
    ]);
    expect(await replica.kill({ name: nameless.session.name })).toEqual({ sessions: [nameless.session.name] });
    expect(await replica.kill({ name: "joe/9" })).toEqual({ sessions: [] });
    expect((await replica.kill({ name: "joe" })).sessions.sort()).toEqual(["joe/1", "joe/2"]);
    expect(await replica.knows(durable)).toBe(false);
  });

  test("a user's limit stands until a login or management changes it, and outlasts Redis", async () => {
    const { rig, replica } = await startWatched();
    await expect(replica.limitSessions({ user: "joe", maxSessions: 1 })).rejects.toMatchObject(ILLEGAL);
    await replica.connect("joe/1", DURABLE, { maxSessions: 5 });
    await replica.connect("joe/2", DURABLE);
    await replica.limitSessions({ user: "joe", maxSessions: 2 });
    await expect(replica.connect("joe")).rejects.toMatchObject(TOO_MANY);

    await rig.restartRedisEmpty();
    await expect(eventually(() => replica.connect("joe"))).rejects.toMatchObject(TOO_MANY);
    await replica.connect("joe", {}, { maxSessions: 3 });
    const { sessions } = await replica.listSessions({ user: "joe", after: "" });
    expect(sessions.map(({ maxSessions }) => maxSessions)).toEqual([3, 3, 3]);
  });

  test("an amendment reaches the mailbox and the record, and by name restarts no timeout", async () => {
    const { rig, replica, requests } = await startWatched();
    const { secret } = await replica.connect("joe/1", {}, DIALLED);
    await replica.amend({ session: { $case: "secret", value: secret }, options: DURABLE });
    await replica.amend({ session: named("client/joe/1"), options: { delivery: { paused: true, plugins: [] } } });
    expect(requests("openMailbox").at(-1).settings).toMatchObject({ durable: true, paused: true });
    await expect(replica.amend({ session: named("joe/2"), options: {} })).rejects.toMatchObject(ILLEGAL);

    const { session } = await replica.connect("ann", { timeoutMs: 100 });
    await expect(replica.amend({ session: named(session.name), options: DURABLE })).rejects.toMatchObject(ILLEGAL);
    await rig.pass(99);
    await replica.amend({ session: named(session.name), options: { refuseAddressed: true } });
    await rig.pass(1);
    await expect.poll(() => rig.ended, PATIENTLY).toContain(session.name);

    await rig.restartRedisEmpty();
    const restored = await eventually(() => replica.authorize({ secret }));
    expect(restored).toMatchObject({ ...DIALLED, options: { durable: true, delivery: { paused: true } } });
  });

  test("only a disconnect that does not ask to keep it drops the subject queue", async () => {
    const { replica, requests } = await startWatched();
    const logout = async (name, how) => replica.logout({ secret: (await replica.connect(name)).secret, ...how });
    await replica.connect("joe/1");
    await logout("joe/2", { clearSessions: true });
    await logout("joe/3", { keepSubjectQueue: true });
    await logout("joe/4", { deadLetterReason: "the callback is dead" });
    await replica.connect("joe/5");
    await replica.kill({ name: "joe" });
    const closes = requests("closeMailbox");
    expect(closes.map((close) => [close.session.name, close.dropSubjectQueue, close.deadLetterReason])).toEqual([
      ["joe/1", false, ""],
      ["joe/2", true, ""],
      ["joe/3", false, ""],
      ["joe/4", false, "the callback is dead"],
      ["joe/5", false, ""],
    ]);
  });
});

describeWith(["redis"], "callbacks", () => {
  test("a session passes between protocols without the last client's way of delivery", async () => {
    const { replica, requests } = await startWatched();
    const native = await replica.connect("joe/1", { queue: { maxEntries: 7 } });
    const legacy = { linkGraceMs: -1, delivery: { oneway: true, maxBatchEntries: 1 } };
    await replica.connect("joe/1", legacy, { callback: Callback.create({ none: true }) });
    await replica.connect("joe/1", {}, DIALLED);
    expect(await replica.authorize(native)).toMatchObject({ ...DIALLED, options: legacy });

    expect(await replica.connect("joe/1")).toEqual({ ...native, resumed: true });
    expect((await replica.authorize(native)).callback).toBeUndefined();
    expect(requests("openMailbox").map(({ settings }) => settings.noCallback)).toEqual([false, true, false, false]);
  });

  test("a dialled session goes to one gateway when its own falls silent, and again after Redis is lost", async () => {
    const { rig, replica } = await startWatched();
    const claim = async () => (await eventually(() => replica.claimCallbacks({ gateway: "heir" }))).links;
    const { secret } = await replica.connect("joe/1", DURABLE, DIALLED);
    expect(await claim(), "its link is about to be opened").toEqual([]);
    const { link } = await replica.openLink({ secret, gateway: "g" });
    await rig.pass(3 * RENEWAL_MS);
    expect((await Promise.all([claim(), claim()])).flat()).toEqual([{ secret, link }]);

    await rig.restartRedisEmpty();
    await expect.poll(claim, PATIENTLY).toEqual([{ secret, link: 0 }]);
  });
});
