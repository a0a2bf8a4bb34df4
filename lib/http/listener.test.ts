import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { deflateSync, gzipSync } from "node:zlib";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { post } from "../../test/support/xml-rpc-client.ts";
import { deferred } from "../async/deferred.ts";
import { Bodies } from "./bodies.ts";
import { HttpListener } from "./listener.ts";
import { textReply } from "./replies.ts";
import { SiteGuard } from "./site-guard.ts";

const LIMIT = 100_000;

/** It answers with the size of the body, or with why it has refused it. */
async function start(changes = {}, onBody = async (_body: Buffer) => {}) {
  const defaults = { host: "127.0.0.1", httpPort: 0, httpTimeoutMs: 30_000, httpHosts: undefined, htpasswd: undefined };
  const settings = { ...defaults, ...changes };
  const bodies = new Bodies(LIMIT, settings.httpTimeoutMs);
  const answer = (request) =>
    bodies
      .read(request, (body) => onBody(body).then(() => textReply(200, `${body.length} bytes`)))
      .catch(({ code, message }) => textReply(400, `${code}: ${message}`));
  const listener = new HttpListener({ answer }, settings, pino({ level: "silent" }));
  await listener.start();
  onTestFinished(() => listener.close());
  const open = (head: string) => {
    const socket = connect(Number(new URL(listener.url).port), "127.0.0.1").setEncoding("utf8");
    onTestFinished(() => void socket.destroy());
    socket.write(head.replaceAll("\n", "\r\n"));
    return socket;
  };
  const send = async (body, headers = {}) => String((await post(listener.url, body, headers)).body).trim();
  return { listener, open, send };
}

test("HTTP/1.0 needs no Host, and HTTP/1.1 keeps its connection", async () => {
  const { open } = await start();
  expect(await text(open("POST /RPC2 HTTP/1.0\nContent-Length: 2\n\nab"))).toMatch(/Content-Length: 8\r.*2 bytes/s);
  const head = "POST / HTTP/1.1\nHost: localhost\n";
  const both = open(
    `${head}Content-Length: 1\n\na${head}Connection: close\nTransfer-Encoding: chunked\n\n3\nabc\n0\n\n`,
  );
  expect(await text(both)).toMatch(/keep-alive.*1 bytes.*3 bytes/s);
});

test("a body that is announced as too large is refused before it is sent", async () => {
  const { open } = await start();
  const socket = open(`POST / HTTP/1.1\nHost: localhost\nContent-Length: ${LIMIT + 1}\n\n`);
  const [answer] = await once(socket, "data");
  expect(answer).toMatch(/Connection: close.*has 100001 bytes; the limit is 100000/s);
});

test("a client that writes all of a refused body before it reads gets the refusal", async () => {
  const { open } = await start();
  const socket = open(`POST / HTTP/1.1\nHost: localhost\nContent-Length: ${2 ** 24}\n\n`);
  expect(await new Promise((resolve) => socket.write(Buffer.alloc(2 ** 24), resolve))).toBeFalsy();
  expect(await text(socket)).toContain("the limit is 100000");
});

test("the limit holds for chunked and for packed bodies", async () => {
  const { send } = await start();
  const gzip = { "Content-Encoding": "gzip" };
  expect(await send(gzipSync(Buffer.alloc(LIMIT)), gzip)).toBe("100000 bytes");
  expect(await send(deflateSync("abc"), { "Content-Encoding": "deflate" })).toBe("3 bytes");
  expect(await send(gzipSync(Buffer.alloc(LIMIT * 100)), gzip)).toContain("the limit is 100000");
  expect(await send(Buffer.alloc(LIMIT + 1), { "Transfer-Encoding": "chunked" })).toContain("the limit is 100000");
  expect(await send(gzipSync("abc").subarray(0, 12), gzip)).toContain("cannot be unpacked");
  expect(await send("abc", { "Content-Encoding": "br" })).toContain("must be gzip or deflate");
});

test("large bodies share a budget, which does not keep small ones out", async () => {
  const [full, done] = [deferred(), deferred()];
  let held = 0;
  const { send } = await start({}, async ({ length }) => {
    if (length < LIMIT) return;
    if (++held === 4) full.resolve();
    await done.promise;
  });
  const four = Array.from({ length: 4 }, () => send(Buffer.alloc(LIMIT)));
  await full.promise;
  expect(await send(Buffer.alloc(LIMIT))).toContain("resource.temporaryUnavailable");
  expect(await send("small")).toBe("5 bytes");
  done.resolve();
  await Promise.all(four);
  expect(await send(Buffer.alloc(LIMIT))).toBe("100000 bytes");
});

test.each([
  ["head", "POST / HTTP/1.1\nHost: localhost\nSlow: ", "408"],
  ["body", "POST / HTTP/1.1\nHost: localhost\nContent-Length: 99999\n\n", "communication.timeout"],
])("a client that trickles its %s is dropped", async (_part, head, refusal) => {
  const { open } = await start({ httpTimeoutMs: 200 });
  let answer = "";
  const socket = open(head).on("error", () => {});
  socket.on("data", (piece) => {
    answer += piece;
  });
  const trickle = setInterval(() => socket.write("a"), 20);
  await new Promise((resolve) => socket.once("close", resolve));
  clearInterval(trickle);
  expect(answer).toContain(refusal);
});

test("closing lets a request that is under way finish", async () => {
  const { listener, send } = await start({}, async () => void listener.close());
  expect(await send("last")).toBe("4 bytes");
  await expect(send("late")).rejects.toThrow();
});

test("a foreign page is turned away unless there are credentials", async () => {
  const foreign = { Origin: "https://shop.example" };
  expect(await (await start()).send("a", foreign)).toContain("another origin");
  expect(await (await start({ htpasswd: "NONE" })).send("a", { Host: "shop.example" })).toContain("--http-hosts");
  expect(await (await start({ htpasswd: "users" })).send("a", { ...foreign, Host: "shop.example" })).toBe("1 bytes");
});

test.each([
  ["127.0.0.1", "localhost:9000", undefined, true],
  ["127.0.0.1", "[::1]:8080", undefined, true],
  ["127.0.0.1", "MQ.example:8080", undefined, true],
  ["127.0.0.1", "localhost:8080", "http://localhost:8080", true],
  ["127.0.0.1", "localhost:8080", "http://localhost:3000", false],
  ["127.0.0.1", "localhost:8080", "null", false],
  ["127.0.0.1", undefined, "null", false],
  ["127.0.0.1", "shop.example:8080", "http://shop.example:8080", false],
  ["127.0.0.1", "127.0.0.1.shop.example", undefined, false],
  ["127.0.0.1", "no such host", undefined, false],
  ["127.0.0.1", "192.0.2.1", undefined, false],
  ["0.0.0.0", "192.0.2.1:8080", undefined, true],
  ["0.0.0.0", "gateway:8080", undefined, true],
  ["0.0.0.0", "shop.example", undefined, false],
])("on %s, Host %s with Origin %s is let in: %s", (bound, host, origin, admitted) => {
  const guard = new SiteGuard(`http://${bound}:8080`, ["mq.example"]);
  expect(guard.objection({ host, origin }) === undefined).toBe(admitted);
});
