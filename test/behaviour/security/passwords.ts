import { writeFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { bareCalls } from "../../support/bare-calls.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { BCRYPT, by, DENIED, DES, enrol, FORBIDDEN, htpasswd, PASSWORD } from "./cast.ts";

export function passwords(broker: TestBroker): void {
  const api = () => bareCalls(broker.address);
  const login = async (rights) => api().connect(await enrol(rights), {}, PASSWORD);

  test("lets in only listed users with their password, which a resume needs as well", async () => {
    const { connect } = api();
    const { name, secret } = await connect("root/1", {}, PASSWORD);
    await expect(connect("", {}, PASSWORD)).rejects.toMatchObject(DENIED);
    await expect(connect(name, {}, { password: "guess", clearSessions: true })).rejects.toMatchObject(DENIED);
    await expect(connect(name, {}, { resumeSecret: secret })).rejects.toMatchObject(DENIED);
    await expect(connect(name, {}, { ...PASSWORD, user: await enrol() })).rejects.toMatchObject(FORBIDDEN);
    expect(await connect(name, {}, PASSWORD)).toMatchObject({ resumed: true, secret });
    expect(broker.log).not.toContain("guess");
  });

  test("holds a user to the listed verbs and topics, whatever the query", async () => {
    const { call } = api();
    const buoy = await login('publish("startsWith:sea."),subscribe("startsWith:sea."),get(sea.level)');
    await buoy.publish("sea.level", "3 m");
    await call("subscribe", buoy.secret, by("wildcard", "sea.*"));
    const refusals = await Promise.allSettled([
      buoy.publish("land.level", "0 m"),
      buoy.subscribe("__sys__deadMessage"),
      call("subscribe", buoy.secret, by("wildcard", "#")),
      call("get", buoy.secret, by("xpath", "//key")),
      call("erase", buoy.secret, by("topic", "sea.level")),
    ]);
    expect(refusals).toMatchObject(Array(5).fill({ reason: FORBIDDEN }));
    const link = await buoy.openLink();
    await expect.poll(link.texts, { timeout: 30_000 }).toEqual(["3 m"]);
    await buoy.disconnect();
  });

  test("keeps commands and stored dead letters to administrators", async () => {
    const { call, connect } = api();
    const [root, operator, plain] = [await connect("root", {}, PASSWORD), await login("get(__cmd:)"), await login()];
    for (const { secret } of [root, operator]) {
      const { messages } = await call("get", secret, by("topic", "__cmd:?nodeId"));
      expect(Buffer.from(messages[0].content).toString()).toBe("blastermq");
    }
    await expect(call("get", plain.secret, by("topic", "__cmd:?nodeId"))).rejects.toMatchObject(FORBIDDEN);
    await expect(call("get", plain.secret, by("topic", "__sys__deadLetters"))).rejects.toMatchObject(FORBIDDEN);
    await expect(plain.publish("__cmd:client/root/?maxSessions=1", "")).rejects.toMatchObject(FORBIDDEN);
  });

  test("lets other users read a history by command as far as they may get and erase, so that requests work", async () => {
    const topic = unique("topic");
    await using client = await broker.connect({ user: await enrol(), ...PASSWORD });
    await client.subscribe({ topic }, (update) => client.reply(update, { content: "pong" }));
    expect((await client.request({ topic, content: "ping" })).text).toBe("pong");

    const read = async (rights: string, consume: boolean) =>
      api().call("get", (await login(rights)).secret, {
        ...by("topic", `__cmd:topic/${topic}/?historyQueueEntries`),
        queueQuery: { consume },
      });
    await expect(read(`!get(${topic})`, false)).rejects.toMatchObject(FORBIDDEN);
    await expect(read("!erase", true)).rejects.toMatchObject(FORBIDDEN);
    expect((await read("!erase", false)).messages).toHaveLength(1);
  });

  test("gives a session its user's new rights when it is resumed", async () => {
    const user = await enrol("get");
    const session = await api().connect(`${user}/1`, {}, PASSWORD);
    await writeFile(htpasswd, `root:${BCRYPT}\n${user}:${DES}:publish\n`);
    await expect(session.publish(user, "before")).rejects.toMatchObject(FORBIDDEN);
    await api().connect(session.name, {}, PASSWORD);
    await session.publish(user, "after");
  });
}
