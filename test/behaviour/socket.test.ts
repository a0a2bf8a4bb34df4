import { randomBytes } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
import { describeShapes, unique } from "../support/broker.ts";
import { connectQos, SocketClient, type SocketClientOptions } from "../support/socket-client.ts";

const keyOf = (topic: string) => `<key oid='${topic}'/>`;
const textOf = ({ content }) => Buffer.from(content).toString();

describeShapes("SOCKET", (broker) => {
  /** In a cluster, the first and the last are different gateways. */
  async function open(gateway: 0 | -1, options?: SocketClientOptions) {
    const address = broker.ready.replicas?.gateway.at(gateway).socket ?? broker.ready.socket;
    const client = await SocketClient.open(address, options);
    onTestFinished(() => client[Symbol.dispose]());
    return client;
  }

  async function logIn(gateway: 0 | -1, options?: SocketClientOptions, qos = connectQos(unique("user"))) {
    const client = await open(gateway, options);
    const { secret } = await client.connect(qos);
    return { client, secret };
  }

  async function nextTexts(client: SocketClient, count: number) {
    const texts: string[] = [];
    while (texts.length < count) texts.push(...(await client.next()).units.map(textOf));
    return texts;
  }

  test("its address is printed", () => {
    expect(broker.process.output.stdout).toContain(`SOCKET    ${broker.ready.socket}`);
  });

  test("a large binary content crosses between clients that compress differently", async () => {
    const [key, content] = [keyOf(unique("blob")), Buffer.concat([randomBytes(500_000), Buffer.alloc(500_000)])];
    const readers = await Promise.all(["none", "zlib", "zlib:stream"].map((compression) => logIn(-1, { compression })));
    for (const { client, secret } of readers) await client.call("subscribe", secret, { key });
    const writer = await logIn(0, { compression: "zlib" });
    await writer.client.call("publish", writer.secret, { key, content });
    for (const { client } of readers) expect(content.equals((await client.next()).units[0].content)).toBe(true);
  });

  test("the frame's session id authorises, on any connection", async () => {
    const key = keyOf(unique("news"));
    const { secret } = await logIn(0);
    const other = await open(-1);
    await expect(other.call("publish", "guess", { key })).rejects.toMatchObject({
      code: "user.security.authentication.accessDenied",
    });
    await other.call("publish", secret, { key, content: "hello" });
    expect((await other.call("get", secret, { key })).map(textOf)).toEqual(["hello"]);
  });

  test("sessions share a connection, which closes with the last disconnect", async () => {
    const key = keyOf(unique("news"));
    const client = await open(0);
    const first = await client.connect(connectQos(unique("user"), "sessionId='first'"));
    const second = await client.connect(connectQos(unique("user"), "sessionId='second'"));
    for (const { secret } of [first, second]) await client.call("subscribe", secret, { key });
    await client.call("publish", first.secret, { key });
    expect([(await client.next()).sessionId, (await client.next()).sessionId].sort()).toEqual(["first", "second"]);

    await client.call("disconnect", first.secret);
    await client.call("publish", second.secret, { key });
    expect((await client.next()).sessionId).toBe("second");
    await client.call("disconnect", second.secret);
    await client.closed;
  });

  test("a client may publish from inside its update handler", async () => {
    const key = keyOf(unique("echo"));
    const onUpdate = ({ units }) =>
      textOf(units[0]) === "question" && client.call("publish", secret, { key, content: "answer" });
    const { client, secret } = await logIn(0, { onUpdate });
    await client.call("subscribe", secret, { key });
    await client.call("publish", secret, { key, content: "question" });
    expect(await nextTexts(client, 2)).toEqual(["question", "answer"]);
  });

  test("oneway publishes arrive in order, although their sender hangs up at once", async () => {
    const key = keyOf(unique("ticks"));
    const [reader, writer] = [await logIn(-1), await logIn(0)];
    await reader.client.call("subscribe", reader.secret, { key });
    const texts = Array.from({ length: 300 }, (_, index) => `${index}`);
    for (const content of texts) writer.client.send("publishOneway", writer.secret, [{ key, content }]);
    writer.client.socket.end();
    expect(await nextTexts(reader.client, texts.length)).toEqual(texts);
  });

  test("a returning client gets its connect reply first, and then the update that it left unanswered", async () => {
    const key = keyOf(unique("news"));
    const qos = connectQos(`${unique("user")}/1`, "retries='-1'");
    const { client, secret } = await logIn(0, { silent: true }, qos);
    await client.call("subscribe", secret, { key });
    await client.call("publish", secret, { key, content: "kept" });
    await client.next();
    client.socket.destroy();

    const again = await open(-1);
    again.send("connect", "", [{ qos }]);
    const reconnected = expect.stringContaining("<reconnected/>");
    expect(await again.next()).toMatchObject({ method: "connect", sessionId: secret, units: [{ qos: reconnected }] });
    expect(await nextTexts(again, 1)).toEqual(["kept"]);
  });
});
