import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { SessionOptions } from "../../../lib/generated/blastermq/v1/session.js";
import { unique } from "../../../test/support/broker.ts";
import { numbered, texts } from "../../../test/support/collector.ts";
import { createDatabase } from "../../../test/support/infrastructure.ts";
import { PATIENTLY } from "../../../test/support/session-rig.ts";
import { ScriptedLine, startXmlBlasterRig } from "../../../test/support/xmlblaster-rig.ts";

const DENIED = { code: "user.security.authentication.accessDenied" };

/** The callbacks that the broker can dial, by URL. */
const servers = new Map();
const dial = (url) => servers.get(url);

let database: Awaited<ReturnType<typeof createDatabase>>;
let rig: Awaited<ReturnType<typeof startXmlBlasterRig>>;
beforeAll(async () => {
  database = await createDatabase();
  rig = await startXmlBlasterRig(database.url, dial);
});
afterAll(async () => {
  await rig?.stop();
  await database?.[Symbol.asyncDispose]();
});

const unit = (topic, text, qos = "") => ({
  key: `<key oid='${topic}'/>`,
  qos: `<qos>${qos}</qos>`,
  content: Buffer.from(text),
});

/** `callback` holds the attributes of the callback, or is null for none. */
async function login({
  user = unique("joe"),
  callback = "",
  qos = "",
  gateway = 0,
  dialled = false,
  held = false,
} = {}) {
  const line = new ScriptedLine();
  const url = `http://127.0.0.1/${unique("callback")}`;
  servers.set(url, line);
  const connected = await rig.gateways[gateway].connect(
    `<qos><securityService><user>${user}/1</user></securityService>${qos}
       ${callback === null ? "" : `<callback type='XMLRPC' ${callback}>${url}</callback>`}</qos>`,
    { address: "127.0.0.1", line: dialled ? undefined : line },
  );
  if (!held) connected.startUpdates();
  const { secret } = connected;
  const broker = () => rig.gateways[gateway];
  return {
    ...connected,
    user,
    line,
    subscribe: (topic, options = "") => broker().subscribe(secret, `<key oid='${topic}'/>`, `<qos>${options}</qos>`),
    publish: (...message) => broker().publish(secret, [unit(...message)]),
    get: (topic, options = "") => broker().get(secret, `<key oid='${topic}'/>`, `<qos>${options}</qos>`),
    received: async (count) => texts(await line.updates.atLeast(count)),
    summary: async () => (await rig.sessions.listSessions({ user, after: "" })).sessions[0],
  };
}

/** A client with a subscription to a topic of its own, and a way to publish there from another session. */
async function subscriber(options = {}, subscription = "") {
  const [client, publisher] = [await login(options), await login({ callback: null })];
  const topic = unique("topic");
  await client.subscribe(topic, subscription);
  return { client, topic, send: (text, qos) => publisher.publish(topic, text, qos) };
}

async function deadLettersOf({ user }) {
  const watcher = await login();
  await watcher.subscribe("__sys__deadMessage", `<filter type='Sql92Filter'>__receiver LIKE '%/${user}/1'</filter>`);
  return watcher;
}

const linked = async (client) => (await client.summary())?.linked;

test("an erase with an empty oid erases nothing", async () => {
  const { secret, publish, get } = await login({ callback: null });
  const topic = unique("topic");
  await publish(topic, "kept");
  expect(await rig.gateways[0].erase(secret, "<key oid='' queryType='EXACT'/>", "<qos/>")).toEqual([]);
  expect(await get(topic)).toHaveLength(1);
});

describe("publishing", () => {
  test("calls that are not awaited keep their order, across topics and kinds of call", async () => {
    const [client, publisher] = [await login(), await login({ callback: null })];
    const topics = [unique("a"), unique("b"), unique("c")];
    for (const topic of topics) await client.subscribe(topic);
    const units = numbered(300).map((text, index) => unit(topics[index % 3], text, index % 2 ? "<persistent/>" : ""));
    const calls = [];
    for (let round = 0; units.length > 0; round++) {
      const verb = round % 3 === 0 ? "publishOneway" : "publish";
      calls.push(rig.gateways[0][verb](publisher.secret, units.splice(0, round % 5 === 0 ? 4 : 1)));
    }
    await Promise.all(calls);
    expect(await client.received(300)).toEqual(numbered(300));
  });

  test.each([
    ["<priority>", "user.illegalArgument"],
    ["<destination>nobody</destination>", "user.ptp.unknownDestination"],
  ])("an array stops at %s, but a oneway one goes on", async (fault, code) => {
    const { secret, get } = await login({ callback: null });
    const [first, second] = [unique("array"), unique("oneway")];
    const units = (topic) => [unit(topic, "1"), unit(topic, "2", fault), unit(topic, "3")];
    const history = async (topic) =>
      (await get(topic, "<history numEntries='-1'/>")).map(({ content }) => content[0] - 48);
    await expect(rig.gateways[0].publish(secret, units(first))).rejects.toMatchObject({ code });
    void rig.gateways[0].publishOneway(secret, units(second));
    expect([await history(second), await history(first)]).toEqual([[3, 1], [1]]);
  });

  test("stops as soon as the session has ended at another gateway", async () => {
    const { secret, publish } = await login({ callback: null });
    await publish(unique("topic"), "before");
    await rig.gateways[1].disconnect(secret, "");
    await expect(publish(unique("topic"), "after")).rejects.toMatchObject(DENIED);
  });
});

describe("a callback", () => {
  test.each([0, 1])("at gateway %i gets what was held back, but not before the connect reply", async (gateway) => {
    const { client, send } = await subscriber({ callback: "dispatcherActive='false'" });
    await send("waiting");
    const again = await login({ user: client.user, gateway, held: true });
    expect(again.qos).toContain("name='__cbQueueNumOfEntries' type='long'>1<");
    await send("more");
    expect(again.line.updates.items).toEqual([]);
    again.startUpdates();
    expect(await again.received(2)).toEqual(["waiting", "more"]);
  });

  test("that comes back needs no new login, and its link is down meanwhile", async () => {
    const { client, send } = await subscriber({ callback: "retries='-1' delay='20'", dialled: true });
    expect(await linked(client)).toBe(true);
    client.line.down = true;
    await send("low", "<priority>1</priority>");
    await client.line.events.until((events) => events.includes("ping"));
    expect(await linked(client)).toBe(false);
    await send("high", "<priority>9</priority>");
    client.line.down = false;
    expect(await client.received(2)).toEqual(["high", "low"]);
    expect(await linked(client)).toBe(true);
  });

  test("that answers pings but fails each update uses up its retries", async () => {
    const { client, send } = await subscriber({ callback: "retries='2' delay='10'" });
    const deadLetters = await deadLettersOf(client);
    client.line.refusals.push(...Array(9).fill("communication.noConnection"));
    await send("poison");
    expect(await deadLetters.received(1)).toEqual(["poison"]);
    expect(await client.line.released()).toEqual(["update", "update", "update", "release"]);
    await expect(client.get("__refresh")).rejects.toMatchObject(DENIED);
  });

  test("that holds an update back gets it again once delivery is switched on", async () => {
    const { client, send } = await subscriber();
    client.line.refusals.push("user.update.holdback");
    await send("1");
    await expect.poll(async () => (await client.summary()).options.delivery.paused, PATIENTLY).toBe(true);
    await send("2");
    expect(client.line.updates.items).toEqual([]);
    const options = SessionOptions.create({ delivery: { paused: false } });
    await rig.sessions.amend({ session: { $case: "secret", value: client.secret }, options });
    expect(await client.received(2)).toEqual(["1", "2"]);
  });

  test.each([0, 1])("is replaced by a login at gateway %i", async (gateway) => {
    const { client, send } = await subscriber();
    const successor = await login({ user: client.user, gateway });
    await client.line.released();
    client.line.drop();
    await send("after");
    expect(await successor.received(1)).toEqual(["after"]);
    expect(client.line.updates.items).toEqual([]);
  });

  test("is removed by a login without one, at another gateway too", async () => {
    const { client, topic } = await subscriber();
    const successor = await login({ user: client.user, gateway: 1, callback: null });
    await client.line.released();
    await expect(successor.subscribe(topic)).rejects.toMatchObject({ code: "user.subscribe.noCallback" });
  });

  test("that is being retried does not end a session that has logged in elsewhere", async () => {
    const { client, send } = await subscriber({ callback: "retries='1' delay='1000'" });
    client.line.down = true;
    await send("kept");
    await client.line.events.atLeast(1);
    const successor = await login({ user: client.user, gateway: 1 });
    await client.line.released();
    await send("later");
    expect(await successor.received(2)).toEqual(["kept", "later"]);
  });

  test("follows a long poll to another gateway", async () => {
    const { client, send } = await subscriber();
    const line = new ScriptedLine();
    await rig.gateways[1].resumeLine(client.secret, line);
    await client.line.released();
    await send("moved");
    expect(texts(await line.updates.atLeast(1))).toEqual(["moved"]);
  });

  test("may not point at another machine", async () => {
    const qos =
      "<qos><securityService><user>joe</user></securityService><callback type='XMLRPC'>http://127.0.0.1/</callback></qos>";
    await expect(rig.gateways[0].connect(qos, { address: "192.0.2.1" })).rejects.toMatchObject({
      code: "user.configuration",
    });
  });
});

describe("a dropped connection", () => {
  test.each(["retries='0'", "retries='2' delay='50'"])("with %s ends even a persistent session", async (callback) => {
    const { client, send } = await subscriber({
      callback: `${callback} dispatcherActive='false'`,
      qos: "<persistent/>",
    });
    const deadLetters = await deadLettersOf(client);
    await send("stranded");
    client.line.drop();
    expect(await deadLetters.received(1)).toEqual(["stranded"]);
    expect(await client.summary()).toBeUndefined();
  });

  test("loses nothing if the client is back within its retries", async () => {
    const { client, send } = await subscriber({ callback: "retries='5'" });
    client.line.drop();
    await client.line.released();
    await send("meanwhile");
    const back = await login({ user: client.user, gateway: 1 });
    expect(back.qos).toContain("<reconnected/>");
    expect(await back.received(1)).toEqual(["meanwhile"]);
  });
});

test("a restart keeps persistent sessions, even without retries, and calls their callbacks again", async () => {
  const attached = await subscriber({ callback: "dispatcherActive='false'" }, "<persistent/>");
  await attached.send("queued", "<persistent/>");
  const dialled = await subscriber({ dialled: true, qos: "<persistent/>" }, "<persistent/>");
  const transientTopic = unique("transient");
  await dialled.client.subscribe(transientTopic);
  for (const { client } of [attached, dialled]) {
    expect((await client.summary()).options).toMatchObject({ durable: true, timeoutMs: 86_400_000 });
  }

  const stopped = rig.stop();
  attached.client.line.drop();
  await stopped;
  rig = await startXmlBlasterRig(database.url, dial);

  const back = await login({ user: attached.client.user });
  expect(back.secret).toBe(attached.client.secret);
  expect(await back.received(1)).toEqual(["queued"]);
  await back.publish(transientTopic, "unwanted");
  await back.publish(dialled.topic, "called");
  expect(await dialled.client.received(1)).toEqual(["called"]);
});
