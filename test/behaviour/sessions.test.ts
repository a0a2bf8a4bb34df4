import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { retry } from "../../lib/async/retry.ts";
import { Overflow } from "../../lib/generated/blastermq/v1/session.js";
import { bareCalls } from "../support/bare-calls.ts";
import { describeEachShape, describeShapes, startBroker, TestBroker, unique } from "../support/broker.ts";
import { describeWith } from "../support/infrastructure.ts";

const DURABLE = { durable: true };
const PERSISTENT = { persistent: true };
const DENIED = { code: "user.security.authentication.accessDenied" };
const PATIENTLY = { timeout: 30_000 };

const eventually = (attempt) => retry(attempt, { forMs: PATIENTLY.timeout });

/** Gathers the messages that are published on some of the broker's own topics from now on. */
async function watch(broker, ...topics) {
  const watcher = await broker.connect({ session: unique("watcher") });
  onTestFinished(() => watcher.close());
  const seen = [];
  const note = (update) => void seen.push(update);
  for (const topic of topics) await watcher.subscribe({ topic, initial: { count: 0 } }, note);
  return seen;
}

describeShapes(
  "sessions",
  (broker) => {
    const api = () => bareCalls(broker.address);
    /** In a cluster, through the other gateway. */
    const otherApi = () => bareCalls(broker.gateways.at(-1));

    test("a new session gets the defaults, and its secret works until it disconnects", async () => {
      const joe = await api().connect(unique("joe"));
      expect(joe.resumed).toBe(false);
      expect(joe.options).toEqual({
        durable: false,
        timeoutMs: 86_400_000,
        linkGraceMs: 60_000,
        queue: { maxEntries: 1000, maxBytes: 10 * 2 ** 20, onOverflow: Overflow.DEAD_MESSAGE },
        delivery: {
          paused: false,
          oneway: false,
          collectMs: 0,
          maxBatchEntries: 0,
          maxBatchBytes: 0,
          plugins: ["default"],
          maxMessagesPerSecond: 0,
          maxBytesPerSecond: 0,
        },
        retry: { maxAttempts: 0, firstDelayMs: 1_000, maxDelayMs: 300_000 },
        queueImplementation: "",
        refuseAddressed: false,
        sameClientOnly: false,
        singleSubscriptions: false,
        subjectQueue: { maxEntries: 1000, maxBytes: 10 * 2 ** 20, onOverflow: Overflow.EXCEPTION },
      });
      await otherApi().call("refreshSession", joe.secret);
      const link = await joe.openLink();

      await otherApi().call("disconnect", joe.secret);
      expect(await link.ended).toMatchObject(DENIED);
      await expect(joe.publish(unique("news"), "late")).rejects.toMatchObject(DENIED);
      await expect(joe.disconnect()).rejects.toMatchObject(DENIED);
    });

    test("a durable session has no time limits and a large queue", async () => {
      expect((await api().connect(`${unique("joe")}/1`, DURABLE)).options).toMatchObject({
        durable: true,
        timeoutMs: 0,
        linkGraceMs: -1,
        queue: { maxEntries: 1_000_000, maxBytes: 2 ** 30 },
      });
    });

    test("a ping needs no session, and nothing else works without the whole secret", async () => {
      const { call, connect } = api();
      expect(await call("ping")).toEqual({ nodeId: "heron" });
      const [joe, ann] = [await connect(`${unique("joe")}/1`, DURABLE), await connect(unique("ann"))];
      const spliced = `${joe.secret.split(".")[0]}.${ann.secret.split(".")[1]}`;
      const withNul = `${Buffer.from("jo\0e/1").toString("base64url")}.${"A".repeat(32)}`;
      for (const secret of ["", joe.name, joe.secret.slice(0, -1), spliced, withNul]) {
        await expect(call("refreshSession", secret), secret).rejects.toMatchObject(DENIED);
      }
    });

    test("a name with a number resumes the session under any spelling, with its subscriptions and queue", async () => {
      const [user, topic] = [unique("joe"), unique("news")];
      const first = await api().connect(`${user}/3`, { timeoutMs: 600_000 });
      await first.subscribe(topic);
      await first.publish(topic, "queued");

      const again = await otherApi().connect(`/node/heron/client/${user}/session/3`, {}, { user });
      expect(again).toMatchObject({ name: `${user}/3`, resumed: true, secret: first.secret, options: first.options });
      await again.publish(topic, "later");
      await expect.poll((await again.openLink()).texts, PATIENTLY).toEqual(["queued", "later"]);
    });

    test("after a disconnect the same name starts empty, with another secret", async () => {
      const [name, topic, other] = [`${unique("joe")}/1`, unique("news"), unique("other")];
      const first = await api().connect(name, DURABLE);
      await first.subscribe(topic);
      await first.publish(topic, "queued", PERSISTENT);
      await first.disconnect();

      const second = await api().connect(name, DURABLE);
      expect(second.resumed).toBe(false);
      await expect(first.refresh()).rejects.toMatchObject(DENIED);
      await second.subscribe(other);
      await second.publish(topic, "unwanted");
      await second.publish(other, "wanted");
      await expect.poll((await second.openLink()).texts, PATIENTLY).toEqual(["wanted"]);
    });

    test("without a positive number each session is new, and only its secret leads back to it", async () => {
      const { connect } = api();
      const user = unique("joe");
      const first = await connect(user);
      const others = [await connect(`${user}/0`), await connect(first.name), await connect("", {}, { user })];
      const names = [first, ...others].map(({ name }) => name);
      expect(names).toEqual(Array(4).fill(expect.stringMatching(`^${user}/-\\d+$`)));
      expect(new Set(names).size).toBe(4);
      expect((await connect("")).name).toMatch(/^anonymous\/-\d+$/);

      const resume = () => connect(user, {}, { resumeSecret: first.secret });
      expect(await resume()).toMatchObject({ name: first.name, resumed: true });
      await first.disconnect();
      expect(await resume()).toMatchObject({ resumed: false });
    });

    test("a login is refused for a bad name, a durable session without a number, or another user's session", async () => {
      const { connect } = api();
      const illegal = { code: "user.illegalArgument" };
      const notYours = { code: "user.security.authorization.notAuthorized" };
      await expect(connect("joe/one")).rejects.toMatchObject(illegal);
      await expect(connect("", {}, { user: "joe/1" })).rejects.toMatchObject(illegal);
      await expect(connect("joe", DURABLE)).rejects.toMatchObject(illegal);
      await expect(connect("bob/1", {}, { user: "ann" })).rejects.toMatchObject(notYours);
      const { secret } = await connect(unique("bob"));
      await expect(connect("ann", {}, { resumeSecret: secret })).rejects.toMatchObject(notYours);
    });

    test("a user at maxSessions can resume a session, but open one only after another has ended", async () => {
      const { connect } = api();
      const user = unique("joe");
      const sessions = [];
      for (let number = 1; number <= 10; number++) sessions.push(await connect(`${user}/${number}`));
      await expect(connect(user)).rejects.toMatchObject({ code: "user.configuration.maxSession" });
      expect(await connect(`${user}/1`, {}, { maxSessions: 1 })).toMatchObject({ resumed: true });
      await sessions[0].disconnect();
      expect(await connect(user)).toMatchObject({ resumed: false });
      expect(await connect(user, {}, { maxSessions: 11 })).toMatchObject({ resumed: false });
    });

    test("clearSessions ends the user's other sessions, on connect and on disconnect", async () => {
      const { connect } = api();
      const user = unique("joe");
      const [durable, transient] = [await connect(`${user}/1`, DURABLE), await connect(user)];
      const [kept, namesake] = [await connect(`${user}/2`), await connect(`${user}x/1`, DURABLE)];

      expect(await connect(kept.name, {}, { clearSessions: true })).toMatchObject({ resumed: true });
      for (const cleared of [durable, transient]) await expect(cleared.refresh()).rejects.toMatchObject(DENIED);

      await (await connect(user)).disconnect({ clearSessions: true });
      await expect(kept.refresh()).rejects.toMatchObject(DENIED);
      await namesake.refresh();
    });

    test("requests restart the timeout, and deliveries, acknowledgements and pings do not", async () => {
      const { call, connect } = api();
      const topic = unique("news");
      const brief = { timeoutMs: 2500 };
      const [publisher, refresher] = [await connect(unique("ann"), brief), await connect(unique("bob"), brief)];
      const streamer = await broker.connect({ session: unique("eve"), sessionTimeoutMs: brief.timeoutMs });
      onTestFinished(() => streamer.close());
      const streamerName = streamer.session;
      const listener = await connect(unique("joe"), brief);
      await listener.subscribe(topic);
      const link = await listener.openLink();

      let end: Error | undefined;
      void link.ended.then((error) => (end = error));
      const endAfterTraffic = async () => {
        await Promise.all([publisher.publish(topic, "tick"), refresher.refresh(), call("ping", listener.secret)]);
        await streamer.publish({ topic, content: "tock" });
        link.acknowledgeAll();
        return end;
      };
      await expect.poll(() => endAfterTraffic().catch((error) => ({ failed: error })), PATIENTLY).toMatchObject(DENIED);
      expect(link.texts()).toContain("tick");
      await expect(listener.refresh()).rejects.toMatchObject(DENIED);
      await Promise.all([publisher.refresh(), refresher.refresh(), streamer.refreshSession()]);
      expect(streamer.session).toBe(streamerName);
    });

    test("a newer link supersedes the older, whose end starts no link grace", async () => {
      const [name, topic] = [`${unique("joe")}/1`, unique("news")];
      const joe = await api().connect(name, { linkGraceMs: 0 });
      await joe.subscribe(topic);
      const older = await joe.openLink();
      const newer = await (await otherApi().connect(name)).openLink();
      expect(await older.ended).toMatchObject({ code: "user.connect.superseded" });

      // By the time this session has timed out, a grace of 0 would have run out too.
      const logouts = await watch(broker, "__sys__Logout");
      const hourglass = unique("hourglass");
      await api().connect(hourglass, { timeoutMs: 500 });
      await expect.poll(() => logouts.map(({ text }) => text), PATIENTLY).toContain(hourglass);
      await joe.publish(topic, "still here");
      await expect.poll(newer.texts, PATIENTLY).toEqual(["still here"]);
    });

    test("a queue becomes dead letters when the link grace runs out, but not on a logout or a timeout", async () => {
      const { connect } = api();
      const seen = await watch(broker, "__sys__deadMessage", "__sys__Logout");
      const texts = () => seen.map(({ text }) => text);
      const withQueue = async (user) => {
        const session = await connect(`${user}/1`, { linkGraceMs: 100 });
        await session.subscribe(user);
        await session.publish(user, `letter for ${user}`);
        return session;
      };
      const [leaver, sleeper, lost] = ["leaver", "sleeper", "lost"].map(unique);

      await (await withQueue(leaver)).disconnect();
      await connect((await withQueue(sleeper)).name, { timeoutMs: 1 });
      await expect.poll(texts, PATIENTLY).toContain(sleeper);
      const session = await withQueue(lost);
      (await session.openLink({ credit: 0 })).cut();

      const letters = () => texts().filter((text) => text.startsWith("letter for"));
      await expect.poll(letters, PATIENTLY).toEqual([`letter for ${lost}`]);
      await expect(session.refresh()).rejects.toMatchObject(DENIED);
    });

    test("with sameClientOnly, only the holder of the secret resumes a session", async () => {
      const { connect } = api();
      const { name, secret } = await connect(`${unique("joe")}/1`, { sameClientOnly: true });
      const stranger = connect(name, { sameClientOnly: false });
      await expect(stranger).rejects.toMatchObject({ code: "user.configuration.identicalClient" });
      expect(await connect(name, {}, { resumeSecret: secret })).toMatchObject({ resumed: true });
    });

    test("a paused session's queue fills and pushes back, and a resume sets it going", async () => {
      const topic = unique("news");
      const options = { delivery: { paused: true }, queue: { maxEntries: 1, onOverflow: Overflow.EXCEPTION } };
      const joe = await api().connect(`${unique("joe")}/1`, options);
      await joe.subscribe(topic);
      const link = await joe.openLink();
      for (const text of ["first", "second"]) await joe.publish(topic, text);
      await expect(joe.publish(topic, "third")).rejects.toMatchObject({ code: "resource.overflow.queue.entries" });
      expect(link.texts()).toEqual([]);

      await otherApi().connect(joe.name, { delivery: { paused: false } });
      await expect.poll(link.texts, PATIENTLY).toEqual(["first", "second"]);
    });

    test("a session can refuse addressed messages and repeated subscriptions", async () => {
      const topic = unique("news");
      const joe = await api().connect(unique("joe"), { refuseAddressed: true, singleSubscriptions: true });
      const addressed = joe.publish(topic, "for you", { destinations: [{ name: joe.name }] });
      await expect(addressed).rejects.toMatchObject({ code: "user.ptp.denied" });
      const { subscriptionId } = await joe.subscribe(topic);
      expect(await joe.subscribe(topic)).toMatchObject({ subscriptionId });
    });

    test("the user list names a user once, for as long as they have a session", async () => {
      const lists = await watch(broker, "__sys__UserList");
      const user = unique("joe");
      const mentions = () =>
        lists
          .at(-1)
          ?.text.split(",")
          .filter((name) => name === user);
      const [first] = [await api().connect(`${user}/1`, DURABLE), await otherApi().connect(user)];
      await expect.poll(mentions, PATIENTLY).toEqual([user]);
      await first.disconnect({ clearSessions: true });
      await expect.poll(mentions, PATIENTLY).toEqual([]);
    });

    test("logins and logouts are published in order; a timeout is a logout and a resume is no login", async () => {
      const { connect } = api();
      const seen = await watch(broker, "__sys__Login", "__sys__Logout");
      const user = unique("joe");
      await connect(`${user}/4`);
      await (await connect(`${user}/4`)).disconnect();
      await connect(`${user}/5`, { timeoutMs: 1 });

      const event = (topic, number) => ({
        topic,
        sender: "",
        properties: {
          __publicSessionId: number,
          __absoluteName: `/node/heron/client/${user}/${number}`,
          _publicSessionId: number,
          _subjectId: user,
          _nodeId: "heron",
        },
      });
      await expect
        .poll(() => seen.filter(({ text }) => text === user), PATIENTLY)
        .toMatchObject(["4", "5"].flatMap((number) => [event("__sys__Login", number), event("__sys__Logout", number)]));
    });
  },
  { flags: ["--node-id", "heron"] },
);

describeEachShape("sessions over a restart", (shape) => {
  test("a durable session keeps its secret, options, subscriptions and queue; a transient one is gone", async () => {
    await using broker = await startBroker({ shape, replicas: 1, flags: ["--no-login-events"] });
    const before = bareCalls(broker.address);
    const transient = await before.connect("joe");
    await (await before.connect("joe/1")).subscribe("news");
    const durable = await before.connect("joe/1", { ...DURABLE, queue: { maxEntries: 77 } });
    await (await before.connect("joe/2", DURABLE)).disconnect();
    await transient.publish("news", "before", PERSISTENT);
    expect(await (await broker.connect()).get({ topic: "__sys__Login" }), "the events are off").toEqual([]);

    await broker.restart();
    const { call, connect } = bareCalls(broker.address);
    await call("refreshSession", durable.secret);
    await expect(call("refreshSession", transient.secret)).rejects.toMatchObject(DENIED);
    expect(await connect("joe/2")).toMatchObject({ resumed: false });
    await (await connect("ann")).publish("news", "after", PERSISTENT);
    const resumed = await connect("joe/1");
    expect(resumed).toMatchObject({ resumed: true, secret: durable.secret, options: durable.options });
    await expect.poll((await resumed.openLink()).texts, PATIENTLY).toEqual(["before", "after"]);
  });
});

describeWith(["nats-server", "redis-server"], "sessions in a cluster that loses a part", () => {
  const broker = new TestBroker({ shape: "cluster", flags: ["--link-renewal-ms", "1000"] });
  beforeAll(() => broker.start());
  beforeEach(() => broker.showLogOnFailure());
  afterAll(() => broker[Symbol.asyncDispose]());

  test("the links of a gateway that dies run out of grace, and the other gateway's do not", async () => {
    const logouts = await watch(broker, "__sys__Logout");
    const kept = await bareCalls(broker.gateways[0]).connect("kept", { linkGraceMs: 0 });
    await kept.openLink();
    await (await bareCalls(broker.gateways[1]).connect("stranded", { linkGraceMs: 0 })).openLink();

    await broker.killReplica("gateway", 1);
    await expect.poll(() => logouts.map(({ text }) => text), PATIENTLY).toEqual(["stranded"]);
    await kept.refresh();
  });

  test("when Redis restarts empty, a durable session keeps its link and a transient one is told that it has ended", async () => {
    const { connect } = bareCalls(broker.address);
    const [durable, transient] = [await connect("joe/1", DURABLE), await connect("ann")];
    await durable.subscribe("news");
    const [kept, lost] = [await durable.openLink(), await transient.openLink()];

    process.kill(broker.ready.redis.pid, "SIGKILL");
    expect(await lost.ended).toMatchObject(DENIED);
    await eventually(() => durable.publish("news", "after", { publishId: "once" }));
    await expect.poll(kept.texts, PATIENTLY).toEqual(["after"]);
  });
});
