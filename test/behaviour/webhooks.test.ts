import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { createAuthority } from "../support/authority.ts";
import { describeShapes, startBroker, type TestBroker, unique } from "../support/broker.ts";
import { collector } from "../support/collector.ts";
import { assertSchema, gatewaysOf, httpApi, inSession } from "../support/http-api.ts";
import { describeWith } from "../support/infrastructure.ts";
import { sparePort } from "../support/spare-port.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

interface Post {
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: string;
  readonly content: string;
}

/** `answer` gives a status, or undefined for silence. */
async function startReceiver(
  answer: (content: string) => number | undefined = () => 204,
  { port = 0, tls = undefined } = {},
) {
  const posts = collector<Post>();
  const server = (tls ? createTlsServer(tls) : createServer()).on("request", async (request, response) => {
    const body = await text(request);
    const { content } = JSON.parse(body).message;
    const status = answer(content);
    if (status !== undefined) response.writeHead(status, { Location: "/moved" }).end();
    posts.add({ path: request.url, headers: request.headers, body, content });
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  const contents = () => posts.items.map(({ content }) => content);
  return {
    url: `${tls ? "https" : "http"}://localhost:${server.address().port}/hook?shop=1`,
    posts,
    /** All the contents so far, once this is among them. */
    upTo: (content: string) => posts.until(() => contents().includes(content)).then(contents),
    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}

async function subscribe(broker: TestBroker, url: string, options = {}) {
  const [gateway, other] = gatewaysOf(broker);
  const topic = unique("hook");
  const connect = { sessionName: `${topic}/1`, options };
  const login = await httpApi(gateway).call("connectWebhook", { connect, url });
  const session = inSession(other, login.secret);
  await session.call("subscribe", { selector: { topic } });
  const publish = (content: string, more = {}) =>
    httpApi(other).call("publish", { message: { topic, content, persistent: true, ...more } });
  return { ...login, ...session, connect, publish };
}

describeShapes(
  "a webhook",
  (broker) => {
    test("gets signed POSTs in order, from a successor when its gateway has died", async () => {
      await using receiver = await startReceiver();
      const hook = await subscribe(broker, receiver.url);
      await hook.publish("1 €");
      await hook.publish("2");
      expect(await receiver.upTo("2")).toEqual(["1 €", "2"]);
      const [{ body, headers, path }] = receiver.posts.items;
      assertSchema(new Webhook(hook.signingSecret).verify(body, headers as Record<string, string>), "Update");
      expect(`http://${headers.host}${path}`).toBe(receiver.url);

      if (broker.shape === "cluster") await broker.killReplica("gateway");
      else await broker.kill().then(() => broker.restart());
      await hook.publish("3");
      await receiver.upTo("3");

      // What comes again after a crash has the same id.
      const byId = new Map(receiver.posts.items.map(({ headers, content }) => [headers["webhook-id"], content]));
      expect([...byId.values()]).toEqual(["1 €", "2", "3"]);
    });

    test("moves to a new URL and secret, and ends when its session is resumed in another way", async () => {
      await using old = await startReceiver();
      await using next = await startReceiver();
      const hook = await subscribe(broker, old.url);
      const api = httpApi(gatewaysOf(broker)[1]);
      const signingSecret = `whsec_${Buffer.alloc(24, 7).toString("base64")}`;
      await api.call("connectWebhook", { connect: hook.connect, url: next.url, signingSecret });
      await hook.publish("1");
      const [{ body, headers }] = await next.posts.atLeast(1);
      new Webhook(signingSecret).verify(body, headers as Record<string, string>);

      const native = await api.connect(hook.connect);
      await hook.publish("2");
      using link = await native.stream("SSE", "events");
      while (link.updates().at(-1)?.message.content !== "2") await link.atLeast(link.updates().length + 1);
      expect([old.posts.items.length, next.posts.items.length]).toEqual([0, 1]);
    });

    if (broker.shape === "cluster") return;

    test.for([
      ["an error", 500, 3, /status 500/],
      ["a redirect", 307, 3, /status 307/],
      ["silence", undefined, 3, /no answer within/],
      ["a refusal", 422, 1, /status 422/],
    ] as const)("makes a dead letter of an update that keeps meeting %s", async ([, status, attempts, reason]) => {
      await using receiver = await startReceiver((content) => (content === "bad" ? status : 200));
      const hook = await subscribe(broker, receiver.url, { retry: { maxAttempts: 3, firstDelayMs: 1 } });
      await hook.publish("bad");
      await hook.publish("good");

      await receiver.upTo("good");
      const letters = () =>
        hook.call("listDeadLetters", { filter: { receiver: hook.session.name } }).then(JSON.stringify);
      await expect.poll(letters, { timeout: 50_000, interval: 200 }).toMatch(reason);
      const tries = receiver.posts.items.filter(({ content }) => content === "bad");
      expect(tries.map(({ path }) => path)).toEqual(Array(attempts).fill("/hook?shop=1"));
      expect(new Set(tries.map(({ headers }) => headers["webhook-id"])).size).toBe(1);
    });

    test("that is down or busy uses up no attempts, and then gets the urgent first", async () => {
      const port = await sparePort();
      const hook = await subscribe(broker, `http://127.0.0.1:${port}/`, { retry: { maxAttempts: 1 } });
      await hook.publish("routine", { priority: 1 });
      await broker.process.until("find the webhook away", () => broker.log.includes("ECONNREFUSED"));
      await hook.publish("urgent", { priority: 9 });
      const statuses = [503, 429];
      await using receiver = await startReceiver(() => statuses.shift() ?? 200, { port });

      expect((await receiver.posts.atLeast(4)).slice(2).map(({ content }) => content)).toEqual(["urgent", "routine"]);
    });

    test("follows the session's dispatch options", async () => {
      await using receiver = await startReceiver();
      const hook = await subscribe(broker, receiver.url, { delivery: { paused: true } });
      await hook.publish("routine", { priority: 1 });
      await hook.publish("urgent", { priority: 9 });
      await hook.call("changeSession", { options: { delivery: { paused: false } } });

      expect(await receiver.upTo("routine")).toEqual(["urgent", "routine"]);
    });

    // No session comes of these, so nothing is dialled. That other addresses are refused has a unit test.
    test.for([
      ["another scheme", { url: "ftp://127.0.0.1/" }, {}, /not an http or https URL/],
      ["a long URL", { url: `http://127.0.0.1/${"x".repeat(2048)}` }, {}, /the limit is 2048/],
      ["a short secret", { signingSecret: "whsec_AAAA" }, {}, /24 to 64 bytes/],
      ["a session without a number", { connect: { sessionName: "joe" } }, {}, /durable/],
      ["the address of a proxy", {}, { "X-Forwarded-For": "192.0.2.1" }, /--callback-allow-list/],
    ] as const)("is refused for %s", async ([, fields, headers, complaint]) => {
      await using receiver = await startReceiver();
      const request = { connect: { sessionName: `${unique("joe")}/1` }, url: receiver.url, ...fields };

      await expect(httpApi(broker.ready.http, headers).call("connectWebhook", request)).rejects.toThrow(complaint);
    });
  },
  { flags: ["--callback-timeout-ms", "2000"] },
);

describeWith(["openssl"], "a webhook over TLS", () => {
  test("is called only if its certificate has the URL's name", async () => {
    await using folder = await temporaryFolder();
    const authority = await createAuthority(folder.path);
    await using broker = await startBroker({ env: { NODE_EXTRA_CA_CERTS: authority.path } });
    await using right = await startReceiver(undefined, { tls: (await authority.issue("right", "DNS:localhost")).pem });
    await using wrong = await startReceiver(undefined, { tls: (await authority.issue("wrong", "DNS:other.test")).pem });
    for (const { url } of [right, wrong]) await (await subscribe(broker, url)).publish("1");

    await right.upTo("1");
    await broker.process.until("refuse the certificate", () => broker.log.includes("does not match certificate"));
    expect(wrong.posts.items).toEqual([]);
  });
});
