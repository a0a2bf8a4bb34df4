import { setImmediate as nextTurn } from "node:timers/promises";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { deferred } from "../../../lib/async/deferred.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { toBlob } from "../../../lib/messages/stored-message.ts";
import { Courier } from "./courier.ts";

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => void vi.useRealTimers());

function delivery(id, { priority = 5, oneway = false, size = 0 } = {}) {
  const content = Buffer.from(String(id).padEnd(size));
  return Delivery.create({ id, oneway, blob: toBlob(Message.create({ topic: "t", priority, content })) });
}

function rig(options, maxUnits = Infinity) {
  const [calls, settled, setbacks] = [[], [], []];
  let pending = deferred();
  const call = (method) => (_, units) => {
    calls.push(`${method} ${units.map(({ content }) => Buffer.from(content).toString().trim())}`);
    pending = deferred();
    return pending.promise;
  };
  const line = { update: call("update"), updateOneway: call("oneway"), maxUnits };
  const courier = new Courier({ line, nodeId: "n", onAnswer() {}, onSetback: (setback) => setbacks.push(setback) });
  courier.start({ settle: (request) => settled.push(request) }, options);
  async function answer({ code, afterMs = 0 } = {}) {
    vi.advanceTimersByTime(afterMs);
    if (code === undefined) pending.resolve();
    else pending.reject(code instanceof Error ? code : new BrokerError(code, "no"));
    await nextTurn();
  }
  return { courier, calls, settled, setbacks, answer };
}

test("makes one call at a time, and lets an urgent update overtake those that wait", async () => {
  const { courier, calls, settled, answer } = rig({ maxBatchEntries: 1 });
  courier.send([delivery(1), delivery(2), delivery(3)]);
  courier.send([delivery(4, { priority: 9 })]);
  expect(calls).toEqual(["update 1"]);
  for (const _ of [1, 2, 3, 4]) await answer();
  expect(calls).toEqual(["update 1", "update 4", "update 2", "update 3"]);
  expect(settled.flatMap(({ acknowledged }) => acknowledged)).toEqual([1, 4, 2, 3]);
});

test("cuts a batch by entries, by bytes, and where oneway changes", async () => {
  const { courier, calls, answer } = rig({ maxBatchEntries: 3, maxBatchBytes: 1_000 });
  courier.send([...[1, 2, 3, 4].map((id) => delivery(id)), delivery(5, { size: 2_000 }), delivery(6)]);
  courier.send([delivery(7, { oneway: true })]);
  for (const _ of [1, 2, 3, 4]) await answer();
  expect(calls).toEqual(["update 1,2,3", "update 4", "update 5", "update 6", "oneway 7"]);
});

test("gives a line no more than it can carry", () => {
  const { courier, calls } = rig({ maxBatchEntries: 0 }, 1);
  courier.send([delivery(1), delivery(2)]);
  expect(calls).toEqual(["update 1"]);
});

test("reads ahead only for a client that answers quickly", async () => {
  const { courier, settled, answer } = rig({ maxBatchEntries: 1 });
  const creditAfter = async (count, afterMs) => {
    for (let id = 0; id < count; id++) {
      courier.send([delivery(id)]);
      await answer({ afterMs });
    }
    return settled.at(-1).credit.messages;
  };
  expect([await creditAfter(5, 50), await creditAfter(100, 1), await creditAfter(130, 50)]).toEqual([1, 65, 1]);
});

test.each(["user.update.error", "resource.db", "internal.unknown"])("%s rejects one update", async (code) => {
  const { courier, calls, settled, answer } = rig({ maxBatchEntries: 1 });
  courier.send([delivery(1), delivery(2)]);
  await answer({ code });
  expect(settled.at(-1).rejected).toEqual([{ deliveryId: 1, reason: `${code}: no`, retry: false }]);
  expect(calls).toEqual(["update 1", "update 2"]);
});

test.each([
  ["user.update.holdback", "holdback"],
  ["communication.user.holdback", "holdback"],
  ["communication.noConnection", "failure"],
  [new TypeError("a bug"), "failure"],
])("%s is a %s, which settles nothing and stops the calls", async (code, kind) => {
  const { courier, calls, settled, setbacks, answer } = rig({ maxBatchEntries: 1 });
  courier.send([delivery(1), delivery(2)]);
  await answer({ code });
  expect(setbacks).toMatchObject([{ kind }]);
  expect(settled.flatMap(({ acknowledged, rejected }) => [...acknowledged, ...rejected])).toEqual([]);
  expect(calls).toEqual(["update 1"]);
});
