import { setImmediate as nextTurn } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deferred } from "../../async/deferred.ts";
import { BrokerError, type ConnectOptions, connect, type Transport } from "../index.ts";
import { toWire } from "./publication.ts";

// What a real broker cannot be made to do on cue. The rest is tested against one, in test/behaviour.

const LOST = new BrokerError("communication.noConnection", "lost");
const until = <T>(look: () => T) => vi.waitUntil(look, { interval: 1, timeout: 10_000 });

/** Answers unary calls by itself, and leaves the streams to the test. */
async function scripted(options: ConnectOptions = {}) {
  const calls = [];
  const errors = [];
  const answers = {
    connect: () => ({ secret: "s", session: { name: "joe/1", options: {} }, resumed: false, maxContentBytes: 2 ** 24 }),
    subscribe: ({ subscriptionId }) => ({ subscriptionId, resumed: false }),
    disconnect: () => ({}),
  };
  const transport: Transport = {
    open(method: string, _secret, listener) {
      const call = { method, requests: [], congested: false, ...listener };
      calls.push(call);
      if (method === "receive") queueMicrotask(() => call.received({ updates: [] } as never));
      return {
        send: (request) => call.requests.push(request) > 0 && !call.congested,
        finish: () =>
          queueMicrotask(() => {
            const answer = answers[method]?.(call.requests[0]);
            if (answer instanceof BrokerError) return call.ended(answer);
            if (answer !== undefined) call.received(answer);
            call.ended();
          }),
        cancel() {},
      };
    },
  };
  const client = await connect({
    transport,
    maxReconnectDelayMs: 1,
    onError: (error) => errors.push(error),
    ...options,
  });
  onTestFinished(() => client.close({ timeoutMs: 0 }));
  const callsOf = (method: string) => calls.filter((call) => call.method === method);
  return { client, answers, errors, callsOf, nth: (method: string, index = 0) => until(() => callsOf(method)[index]) };
}

const contents = ({ messages }) => messages.map(({ content }) => String(content));
const receipts = (count: number) => ({
  results: Array(count).fill({ outcome: { $case: "receipt", value: { messageId: "m", duplicate: false } } }),
});
const update = (deliveryId: number, text: string, fields = {}) => ({
  deliveryId,
  subscriptionId: "t",
  kind: 1,
  redelivered: false,
  message: { ...toWire({ topic: "t", content: text }), id: text },
  ...fields,
});
const acknowledged = (call) => call.requests.flatMap((request) => request.acknowledged);

describe("publishing", () => {
  test("concurrent publishes go out in a few batches, none waiting for the answer to another", async () => {
    const { client, nth } = await scripted();
    for (let n = 0; n < 256; n++) await client.enqueue({ topic: "t" });

    const { requests } = await nth("publishStream");
    expect(requests.length).toBeGreaterThan(1);
    expect(requests.length).toBeLessThanOrEqual(4);
    expect(requests.flatMap(contents)).toHaveLength(256);
  });

  test("what was sent goes again first, under its old numbers, even before something more urgent", async () => {
    const { client, nth } = await scripted();
    await client.enqueue({ topic: "t", content: "answered" });
    const first = await nth("publishStream");
    await client.enqueue({ topic: "t", content: "unanswered", priority: 0 });
    await until(() => first.requests.length === 2);
    first.received(receipts(1));
    first.ended(LOST);
    await client.enqueue({ topic: "t", content: "urgent", priority: 9 });

    const second = await nth("publishStream", 1);
    await until(() => second.requests.length === 2);
    const { producer } = first.requests[0].numbering;
    expect(second.requests.map((request) => [contents(request), request.numbering])).toEqual([
      [["unanswered"], { producer, first: 2, settledBelow: 2 }],
      [["urgent"], { producer, first: 3, settledBelow: 2 }],
    ]);
  });

  test("a batch that the broker will not read fails alone", async () => {
    const { client, nth } = await scripted();
    const refusal = new BrokerError("user.illegalArgument.tooLarge", "too large");
    const outcomes = Promise.allSettled(
      ["before", "x".repeat(2 ** 20), "after"].map((content) => client.publish({ topic: "t", content })),
    );
    (await nth("publishStream")).ended(refusal);

    const second = await nth("publishStream", 1);
    expect(second.requests.map(contents)).toEqual([["before"]]);
    second.received(receipts(1));
    second.ended(refusal);
    const third = await nth("publishStream", 2);
    expect(third.requests.map(contents)).toEqual([["after"]]);
    third.received(receipts(1));
    expect(await outcomes).toMatchObject([{ status: "fulfilled" }, { reason: refusal }, { status: "fulfilled" }]);
  });

  test("oneway publishes wait for a transport that is behind", async () => {
    const { client, nth } = await scripted({ outbox: { maxEntries: 1 } });
    await client.publishOneway({ topic: "t", content: "1" });
    const call = await nth("publishStream");
    call.congested = true;
    await client.publishOneway({ topic: "t", content: "2" });
    await client.publishOneway({ topic: "t", content: "3" });
    const taken = vi.fn();
    void client.publishOneway({ topic: "t", content: "4" }).then(taken);
    await nextTurn();
    await nextTurn();

    expect(call.requests.flatMap(contents)).toEqual(["1", "2"]);
    expect(taken).not.toHaveBeenCalled();
    call.congested = false;
    call.drained();
    await client.flush();
    expect(call.requests.flatMap(contents)).toEqual(["1", "2", "3", "4"]);
    expect(call.requests.every(({ oneway }) => oneway)).toBe(true);
  });
});

describe("receiving", () => {
  test("a repeat of an update that was handled, or is being, is only acknowledged", async () => {
    const { client, nth } = await scripted();
    const handled = [];
    const slow = deferred();
    await client.subscribe({ topic: "t" }, ({ text }) => handled.push(text) === 2 && slow.promise);
    const updates = [update(1, "done"), update(2, "running"), update(3, "waiting")];
    const first = await nth("receive");
    first.received({ updates });
    await until(() => handled.length === 2);
    first.ended(LOST);

    const second = await nth("receive", 1);
    await until(() => client.state.kind === "online");
    second.received({ updates: updates.map((each) => ({ ...each, redelivered: true })) });
    await until(() => acknowledged(second).length === 1);
    slow.resolve();
    await until(() => acknowledged(second).length === 3);
    expect(acknowledged(second)).toEqual([1, 2, 3]);
    expect(handled).toEqual(["done", "running", "waiting"]);
  });

  test("a late verdict is not taken for a new message with the same delivery id", async () => {
    const { client, nth } = await scripted();
    const handled = [];
    const gates = { old: deferred(), new: deferred() };
    await client.subscribe({ topic: "t" }, ({ text }) => handled.push(text) && gates[text].promise);
    const first = await nth("receive");
    first.received({ updates: [update(1, "old")] });
    await until(() => handled.length === 1);
    first.ended(LOST);

    const second = await nth("receive", 1);
    await until(() => client.state.kind === "online");
    second.received({ updates: [update(1, "new", { redelivered: true })] });
    gates.old.resolve();
    await until(() => handled.length === 2);
    await nextTurn();
    expect(acknowledged(second)).toEqual([]);
    gates.new.resolve();
    expect(await until(() => acknowledged(second)[0])).toBe(1);
  });

  test("an update of an unknown kind is acknowledged and skipped", async () => {
    const { client, nth } = await scripted();
    const handled = [];
    await client.subscribe({ topic: "t" }, ({ text }) => void handled.push(text));
    const call = await nth("receive");
    call.received({ updates: [update(1, "future", { kind: 99 }), update(2, "known")] });

    await until(() => acknowledged(call).length === 2);
    expect(handled).toEqual(["known"]);
  });

  test("the application hears when unclaimed updates have used up all credit", async () => {
    const { client, nth, errors } = await scripted();
    await client.subscribe({ topic: "t" }, () => {});
    const call = await nth("receive");
    call.received({ updates: Array.from({ length: 10_000 }, (_, n) => update(n, "x", { subscriptionId: "old" })) });

    expect(await until(() => errors[0])).toMatchObject({ message: expect.stringContaining("subscribe to old") });
    expect(acknowledged(call)).toEqual([]);
  });
});

describe("reconnecting", () => {
  test("refused credentials are final", async () => {
    const { client, nth, answers, callsOf, errors } = await scripted();
    const denied = new BrokerError("user.security.authentication.accessDenied", "wrong password");
    answers.connect = () => denied as never;
    (await nth("receive")).ended(LOST);

    await expect(client.publish({ topic: "t" })).rejects.toMatchObject({ code: denied.code });
    expect(await client.closed).toBe(denied);
    expect(callsOf("connect")).toHaveLength(2);
    expect(errors).toEqual([denied]);
  });

  test("too many sessions is not final, and only the first connect clears them", async () => {
    const { client, nth, answers, callsOf } = await scripted({ clearSessions: true });
    const accept = answers.connect;
    answers.connect = () => {
      answers.connect = accept;
      return new BrokerError("user.configuration.maxSession", "too many") as never;
    };
    (await nth("receive")).ended(LOST);

    await nth("receive", 1);
    await until(() => client.state.kind === "online");
    expect(callsOf("connect").map(({ requests }) => requests[0])).toMatchObject([
      { clearSessions: true, resumeSecret: "" },
      { clearSessions: false, resumeSecret: "s" },
      { clearSessions: false, resumeSecret: "s" },
    ]);
  });
});
