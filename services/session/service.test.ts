import { expect, test } from "vitest";
import { deferred } from "../../lib/async/deferred.ts";
import { retry } from "../../lib/async/retry.ts";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import { Message } from "../../lib/generated/blastermq/v1/message.js";
import { describeWith } from "../../test/support/infrastructure.ts";
import { PATIENTLY, RENEWAL_MS, startSessionRig } from "../../test/support/session-rig.ts";

const DURABLE = { durable: true };
const DENIED = { code: "user.security.authentication.accessDenied" };
const TOO_MANY = { code: "user.configuration.maxSession" };

const eventually = (attempt) => retry(attempt, { forMs: PATIENTLY.timeout });

/** A hook for a replica that dies on reaching a call: that one and all later ones fail. */
function crashAt(isFatal) {
  const crashed = deferred();
  let dead = false;
  const hook = (method, request) => {
    dead ||= isFatal(method, request);
    if (!dead) return;
    crashed.resolve();
    throw new BrokerError("internal.unknown", "crashed");
  };
  return { hook, crashed: crashed.promise };
}

describeWith(["redis"], "two replicas", () => {
  async function startPair() {
    const rig = await startSessionRig();
    const replicas = [await rig.startReplica(), await rig.startReplica()];
    const race = (count, login) =>
      Promise.allSettled(Array.from({ length: count }, (_, index) => login(replicas[index % 2], index)));
    return { rig, replicas, race };
  }

  test("racing logins never exceed maxSessions", async () => {
    const { race } = await startPair();
    const outcomes = await race(20, (replica, index) =>
      replica.connect(`user${index % 5}/${index + 1}`, { durable: index % 3 === 0 }, { maxSessions: 1 }),
    );
    expect(outcomes.flatMap(({ reason }) => reason ?? [])).toMatchObject(Array(15).fill(TOO_MANY));
  });

  test("racing logins with clearSessions leave one session", async () => {
    const { replicas, race } = await startPair();
    const outcomes = await race(10, (replica) => replica.connect("joe", {}, { clearSessions: true }));
    const alive = await Promise.all(outcomes.map(({ value }) => replicas[0].knows(value)));
    expect(alive.filter(Boolean)).toHaveLength(1);
  });

  test("racing logins under one name share one session and its mailbox", async () => {
    const { rig, replicas, race } = await startPair();
    const logins = (await race(10, (replica) => replica.connect("joe/1", DURABLE))).map(({ value }) => value);
    expect(new Set(logins.map(({ secret }) => secret)).size).toBe(1);
    expect(logins.filter(({ resumed }) => !resumed)).toHaveLength(1);
    expect(await rig.mailboxOf("joe/1")).toBe((await replicas[1].authorize(logins[0])).session.incarnation);
  });

  test("each session that times out is ended once", async () => {
    const { rig, race } = await startPair();
    await race(80, (replica, index) => replica.connect(`user${index}/1`, { timeoutMs: 100 }));
    await rig.pass(100);
    const ends = () => rig.ended.filter((name) => name.startsWith("user"));
    await expect.poll(() => new Set(ends()).size, PATIENTLY).toBe(80);
    await rig.pass(1);
    expect(ends()).toHaveLength(80);
  });

  test("a login that lost its lock does not replace the mailbox of the one that took over", async () => {
    const rig = await startSessionRig();
    const [stalled, released] = [deferred(), deferred()];
    const slow = await rig.startReplica((method, { kind }) => {
      if (method !== "getRecords" || kind !== "abandoned-session") return undefined;
      stalled.resolve();
      return released.promise;
    });
    const quick = await rig.startReplica();
    const late = slow.connect("joe/1", DURABLE).catch((error) => error);
    await stalled.promise;

    await rig.restartRedisEmpty();
    const winner = await eventually(() => quick.connect("joe/1", DURABLE));
    await slow.knows(await quick.connect("ann"));
    released.resolve();

    expect(await late).toMatchObject({ retryable: true });
    expect(await rig.mailboxOf("joe/1")).toBe((await quick.authorize(winner)).session.incarnation);
  });

  /** A replica whose first call of some kind is held up on its way, and another that then finds the lock gone. */
  async function withLateCall(isLate, begin) {
    const rig = await startSessionRig();
    const [stalled, released] = [deferred(), deferred()];
    let held = false;
    const slow = await rig.startReplica((method, request) => {
      if (held || !isLate(method, request)) return undefined;
      held = true;
      stalled.resolve();
      return released.promise;
    });
    const quick = await rig.startReplica();
    const late = begin(slow).catch((error) => error);
    await stalled.promise;
    await rig.restartRedisEmpty();
    return { rig, quick, arrive: () => Promise.resolve(released.resolve()).then(() => late) };
  }

  test.each(["write", "openMailbox"])("a login's %s that arrives after a later login undoes nothing", async (call) => {
    const { rig, quick, arrive } = await withLateCall(
      (method) => method === call,
      (slow) => slow.connect("joe/1", DURABLE),
    );
    const winner = await eventually(() => quick.connect("joe/1", DURABLE));
    const mailbox = await rig.mailboxOf("joe/1");

    expect(await arrive()).toMatchObject({ retryable: true });
    expect(await quick.connect("joe/1", DURABLE)).toMatchObject({ resumed: true, secret: winner.secret });
    expect(await rig.mailboxOf("joe/1")).toBe(mailbox);
  });

  test("a logout's write that arrives after the name has a new session leaves that one alone", async () => {
    const { quick, arrive } = await withLateCall(
      (_, request) => request.deletedRecords?.length > 0,
      async (slow) => slow.logout({ ...(await slow.connect("joe/1", DURABLE)), clearSessions: false }),
    );
    await quick.logout({ ...(await eventually(() => quick.connect("joe/1", DURABLE))), clearSessions: false });
    const successor = await quick.connect("joe/1", DURABLE);

    expect(await arrive()).toMatchObject({ retryable: true });
    expect(await quick.connect("joe/1", DURABLE)).toMatchObject({ resumed: true, secret: successor.secret });
  });
});

describeWith(["redis"], "links", () => {
  test("a link that is not renewed for three intervals counts as closed", async () => {
    const rig = await startSessionRig();
    const replica = await rig.startReplica();
    const [kept, dropped, unlinked] = await Promise.all(
      ["kept/1", "dropped/1", "unlinked/1"].map((name) => replica.connect(name, { linkGraceMs: 500 })),
    );
    const links = [];
    for (const { secret } of [kept, dropped])
      links.push({ secret, ...(await replica.openLink({ secret, gateway: "g" })) });

    await rig.pass(3 * RENEWAL_MS + 499);
    await replica.renewLinks({ gateway: "g", links: links.slice(0, 1) });
    expect(await replica.knows(dropped)).toBe(true);
    await rig.pass(1);

    await expect.poll(() => rig.ended, PATIENTLY).toContain("dropped/1");
    const garbled = { secret: "nonsense", link: 1 };
    expect(await replica.renewLinks({ gateway: "g", links: [...links, garbled] })).toEqual({ ended: [1, 2] });
    expect(await replica.knows(unlinked)).toBe(true);
  });

  test("renewing a link restarts no timeout", async () => {
    const rig = await startSessionRig();
    const replica = await rig.startReplica();
    const { secret } = await replica.connect("joe/1", { timeoutMs: 100 });
    const { link } = await replica.openLink({ secret, gateway: "g" });
    await rig.pass(99);
    await replica.renewLinks({ gateway: "g", links: [{ secret, link }] });
    await rig.pass(1);
    await expect.poll(() => rig.ended, PATIENTLY).toContain("joe/1");
  });
});

describeWith(["redis"], "outages", () => {
  test("after the service was away, timeouts start again and links get one interval to be renewed", async () => {
    const rig = await startSessionRig();
    const before = await rig.startReplica();
    const idle = await before.connect("idle/1", { timeoutMs: 1000 });
    const linked = await before.connect("linked/1", { linkGraceMs: 0 });
    await before.openLink({ secret: linked.secret, gateway: "g" });
    await before.stop();

    rig.jump(3_600_000);
    const after = await rig.startReplica();
    await rig.pass(999);
    expect(await after.knows(idle)).toBe(true);
    await rig.pass(RENEWAL_MS - 1000);
    await expect.poll(() => rig.ended, PATIENTLY).toContain("idle/1");
    expect(await after.knows(linked)).toBe(true);
    await rig.pass(1);
    await expect.poll(() => rig.ended, PATIENTLY).toContain("linked/1");
  });

  test("calls fail with a retryable error while Redis is away, and a replica that starts waits for it", async () => {
    const rig = await startSessionRig();
    const running = await rig.startReplica();
    const joe = await running.connect("joe/1", DURABLE);
    await rig.stopRedis();
    await expect(running.authorize(joe)).rejects.toMatchObject({ retryable: true });
    await expect(running.connect("ann")).rejects.toMatchObject({ retryable: true });

    const [patient, impatient] = [rig.createReplica(), rig.createReplica()];
    const [waiting, abandoned] = [patient.start(), impatient.start().catch((error) => error)];
    await impatient.stop();
    expect(await abandoned).toBeInstanceOf(BrokerError);

    await rig.restartRedisEmpty();
    await waiting;
    expect(await patient.authorize(joe)).toMatchObject({ session: { name: "joe/1" } });
  });

  test("an empty Redis costs the transient sessions, whose mailboxes are closed, and no number is used again", async () => {
    const rig = await startSessionRig();
    const replica = await rig.startReplica();
    const lost = await replica.connect("joe");
    const { incarnation } = (await replica.authorize(await replica.connect("joe/1"))).session;
    const upgraded = await replica.connect("joe/1", DURABLE);
    const { link } = await replica.openLink({ secret: upgraded.secret, gateway: "g" });

    await rig.restartRedisEmpty();
    await expect.poll(() => rig.mailboxOf(lost.session.name), PATIENTLY).toBeUndefined();
    expect(rig.ended).toEqual([lost.session.name]);
    await expect(replica.authorize(lost)).rejects.toMatchObject(DENIED);
    expect((await replica.connect("joe")).session.name).not.toBe(lost.session.name);

    const reopened = await replica.openLink({ secret: upgraded.secret, gateway: "g" });
    expect(reopened.link).toBeGreaterThan(link);
    expect([reopened.session.incarnation, await rig.mailboxOf("joe/1")]).toEqual([incarnation, incarnation]);
  });

  test("durable sessions that Redis has lost still count, can be cleared, time out and lose their links", async () => {
    const rig = await startSessionRig();
    const replica = await rig.startReplica();
    await replica.connect("counted/1", DURABLE);
    const cleared = await replica.connect("cleared/1", DURABLE);
    await replica.connect("timed/1", { ...DURABLE, timeoutMs: 1000 });
    const { secret } = await replica.connect("linked/1", { ...DURABLE, linkGraceMs: 0 });
    const { link } = await replica.openLink({ secret, gateway: "g" });
    const transient = await replica.connect("transient/1");

    await rig.restartRedisEmpty();
    await expect.poll(() => rig.mailboxOf(transient.session.name), PATIENTLY).toBeUndefined();
    await expect(replica.connect("counted", {}, { maxSessions: 1 })).rejects.toMatchObject(TOO_MANY);
    await replica.connect("cleared", {}, { clearSessions: true });
    expect(await replica.knows(cleared)).toBe(false);
    expect(await replica.renewLinks({ gateway: "g", links: [{ secret, link }] })).toEqual({ ended: [] });

    await rig.pass(3 * RENEWAL_MS);
    await expect.poll(() => rig.ended, PATIENTLY).toEqual(expect.arrayContaining(["timed/1", "linked/1"]));
    expect(rig.ended).not.toContain("counted/1");
  });

  test("a Redis that goes back in time neither revives a session nor ends a durable one", async () => {
    const rig = await startSessionRig();
    const replica = await rig.startReplica();
    const busy = await replica.connect("busy/1", { ...DURABLE, timeoutMs: 1000 });
    const [durable, transient] = [await replica.connect("gone/1", DURABLE), await replica.connect("gone")];
    const replaced = await replica.connect("reborn/1", DURABLE);
    const goBack = await rig.snapshotRedis();

    await rig.pass(900);
    await replica.authorize(busy);
    await rig.pass(900);
    await replica.logout({ secret: durable.secret, clearSessions: true });
    await replica.logout({ secret: replaced.secret, clearSessions: false });
    const reborn = await replica.connect("reborn/1", DURABLE);
    await goBack();

    expect([await replica.knows(durable), await replica.knows(replaced)]).toEqual([false, false]);
    await expect.poll(() => replica.knows(transient), PATIENTLY).toBe(false);
    await rig.pass(1);
    expect([await replica.knows(busy), await replica.knows(reborn)]).toEqual([true, true]);
  });

  test("a session in use needs neither storage nor dispatch, and a replica starts without them", async () => {
    const rig = await startSessionRig();
    const { secret } = await (await rig.startReplica()).connect("joe/1", DURABLE);
    const cutOff = await rig.startReplica(() => {
      throw new BrokerError("communication.noConnection", "out of reach");
    });
    const { link } = await cutOff.openLink({ secret, gateway: "g" });
    expect(await cutOff.renewLinks({ gateway: "g", links: [{ secret, link }] })).toEqual({ ended: [] });
    await expect(cutOff.connect("joe/1"), "it might replace a durable session").rejects.toMatchObject({
      retryable: true,
    });
  });

  test("a login and a logout succeed although their events cannot be published", async () => {
    const rig = await startSessionRig();
    const replica = await rig.startReplica((method) => {
      if (method === "route") throw new BrokerError("communication.noConnection", "out of reach");
    });
    const { secret } = await replica.connect("joe/1");
    await replica.logout({ secret, clearSessions: false });
    expect(rig.ended).toEqual(["joe/1"]);
  });
});

describeWith(["redis"], "a replica that dies half-way", () => {
  test("through a login leaves no mailbox", async () => {
    const rig = await startSessionRig();
    const doomed = await rig.startReplica(crashAt((method) => method === "write").hook);
    await expect(doomed.connect("joe/1", DURABLE)).rejects.toThrow("crashed");
    expect(await rig.mailboxOf("joe/1")).toBeDefined();
    await rig.startReplica();
    await expect.poll(() => rig.mailboxOf("joe/1"), PATIENTLY).toBeUndefined();
  });

  test.each(["joe/1", "joe"])("through a login leaves what was waiting for %s to the next login", async (name) => {
    const rig = await startSessionRig();
    const message = Message.create({ topic: "orders", persistent: true, destinations: [{ name, forceQueuing: true }] });
    await rig.publish(message);
    const doomed = await rig.startReplica(crashAt((method) => method === "write").hook);
    await expect(doomed.connect("joe/1", DURABLE)).rejects.toThrow("crashed");

    const successor = await rig.startReplica();
    await eventually(() => successor.connect("joe/1", DURABLE));
    expect(await rig.topicsQueuedFor("joe/1")).toEqual(["orders"]);
  });

  test("through a logout, before the record is deleted, leaves the session whole", async () => {
    const rig = await startSessionRig();
    const doomed = await rig.startReplica(crashAt((_, request) => request.deletedRecords?.length > 0).hook);
    const { secret } = await doomed.connect("joe/1", DURABLE);
    await expect(doomed.logout({ secret, clearSessions: false })).rejects.toThrow("crashed");
    const { session } = await (await rig.startReplica()).authorize({ secret });
    expect(await rig.mailboxOf("joe/1")).toBe(session.incarnation);
  });

  test("through a logout, after the record is deleted, leaves no mailbox", async () => {
    const rig = await startSessionRig();
    const doomed = await rig.startReplica(crashAt((method) => method === "closeMailbox").hook);
    const { secret } = await doomed.connect("joe/1", DURABLE);
    await doomed.logout({ secret, clearSessions: false });
    expect(await rig.mailboxOf("joe/1")).toBeDefined();
    const successor = await rig.startReplica();
    await expect.poll(() => rig.mailboxOf("joe/1"), PATIENTLY).toBeUndefined();
    await expect(successor.authorize({ secret })).rejects.toMatchObject(DENIED);
  });

  test.each(["the reconciler", "the next login"])(
    "through the end of a link grace still gets dead letters, from %s",
    async (finisher) => {
      const rig = await startSessionRig();
      const { hook, crashed } = crashAt((method) => method === "closeMailbox");
      const doomed = await rig.startReplica(hook);
      const { secret } = await doomed.connect("joe/1", { ...DURABLE, linkGraceMs: 0 });
      const { session, link } = await doomed.openLink({ secret, gateway: "g" });
      await doomed.closeLink({ secret, link });
      await crashed;

      const closes = [];
      const successor = await rig.startReplica((method, request) => {
        if (method === "closeMailbox") closes.push(request);
        if (method === "listMailboxes" && finisher === "the next login") throw new Error("held back");
      });
      if (finisher === "the next login") expect(await successor.connect("joe/1")).toMatchObject({ resumed: false });
      await expect
        .poll(() => closes[0], PATIENTLY)
        .toEqual({ session, deadLetterReason: expect.stringContaining("link grace"), dropSubjectQueue: false });
    },
  );
});
