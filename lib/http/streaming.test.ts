import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { deferred } from "../async/deferred.ts";
import { eventStream } from "./event-stream.ts";
import { HttpListener } from "./listener.ts";

async function open(events, httpTimeoutMs = 30_000) {
  const settings = { host: "127.0.0.1", httpPort: 0, httpTimeoutMs };
  const answer = async (_request, gone) => eventStream(events(gone));
  const listener = new HttpListener({ answer }, settings, pino({ level: "silent" }));
  await listener.start();
  onTestFinished(() => listener.close());
  const [response] = await once(get(listener.url, { agent: false }), "response");
  return { listener, response };
}

test("line ends in an event cannot begin another", async () => {
  const { response } = await open(async function* () {
    yield { event: "a\nb", id: "1", data: "x\r\n\revent: y" };
  });
  expect(await text(response)).toBe("event: a b\nid: 1\ndata: x\ndata: \ndata: event: y\n\n");
});

test.each(["the client leaves", "the listener closes"])("a silent stream ends when %s", async (cause) => {
  const ended = deferred();
  const { listener, response } = await open(async function* (gone) {
    yield { data: "first" };
    await once(gone, "abort");
    ended.resolve();
  });
  expect(String((await once(response, "data"))[0])).toBe("data: first\n\n");
  if (cause === "the client leaves") response.destroy();
  else await listener.close();
  await ended.promise;
});

test("a client that stops reading holds the source back, and is cut off", async () => {
  const ended = deferred();
  let megabytes = 0;
  const { response } = await open(async function* () {
    try {
      for (; megabytes < 1_000; megabytes++) yield { data: "x".repeat(2 ** 20) };
    } finally {
      ended.resolve();
    }
  }, 500);
  response.on("error", () => {});
  await ended.promise;
  expect(megabytes).toBeLessThan(100);
});
