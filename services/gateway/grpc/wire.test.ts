import fc from "fast-check";
import { expect, test } from "vitest";
import { GetResponse, PublishStreamRequest, ReceiveResponse } from "../../../lib/generated/blastermq/v1/broker.js";
import { Message, Update, UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { toBlob } from "../../../lib/messages/stored-message.ts";
import { decode } from "../../../lib/rpc/decode.ts";
import { encode } from "../../../lib/rpc/port.ts";
import { anyMessage, hex } from "../../../test/support/any-message.ts";
import { countingMessages, getResponses, receiveResponses } from "./wire.ts";

const anyUpdate = fc.record({
  deliveryId: fc.maxSafeNat(),
  subscriptionId: fc.string({ unit: "grapheme" }),
  message: anyMessage,
  kind: fc.constantFrom(UpdateKind.PUBLISHED, UpdateKind.INITIAL, UpdateKind.ERASED),
  redelivered: fc.boolean(),
  oneway: fc.boolean(),
  failedAttempts: fc.nat(300),
});

const updatesIn = (updates) => {
  const deliveries = updates.map(({ deliveryId, message, ...rest }) => ({
    ...rest,
    id: deliveryId,
    blob: toBlob(message),
  }));
  return [...receiveResponses(deliveries)].map((bytes) => ReceiveResponse.decode(bytes).updates);
};
const messagesIn = (messages) =>
  [...getResponses(messages.map(toBlob))].map((bytes) => GetResponse.decode(bytes).messages);

test("the generated codecs read from the responses what was put in", () => {
  const all = (codec, items) => items.map((item) => hex(encode(codec, item)));
  fc.assert(
    fc.property(fc.array(anyUpdate, { maxLength: 5 }), (updates) => {
      const messages = updates.map(({ message }) => message);
      expect(all(Update, updatesIn(updates).flat())).toEqual(all(Update, updates));
      expect(all(Message, messagesIn(messages).flat())).toEqual(all(Message, messages));
    }),
    { seed: 1 },
  );
});

test("a response ends at 1 MiB, and a larger message has one to itself", () => {
  const messages = [4, 4, 4, 30, 1, 1].map((size) => Message.create({ content: new Uint8Array(size * 100_000) }));
  const sizes = (parts) => parts.map((part) => part.map((item) => (item.message ?? item).content.length / 100_000));
  const expected = [[4, 4], [4], [30], [1, 1]];

  expect(sizes(messagesIn(messages))).toEqual(expected);
  expect(sizes(updatesIn(messages.map((message) => Update.create({ message }))))).toEqual(expected);
  expect(messagesIn([])).toEqual([]);
});

test("10,000 messages are taken, whatever other fields there are, and one more is refused", () => {
  const request = (count: number) => {
    const fields = { messages: Array(count).fill({}), oneway: true, numbering: { producer: "p" } };
    return decode(
      countingMessages(PublishStreamRequest),
      encode(PublishStreamRequest, PublishStreamRequest.create(fields)),
    );
  };
  expect(request(10_000).messages).toHaveLength(10_000);
  expect(() => request(10_001)).toThrow(expect.objectContaining({ code: "user.illegalArgument.tooLarge" }));
});

test("a request that is cut short is the client's fault", () => {
  const bytes = encode(PublishStreamRequest, PublishStreamRequest.create({ messages: [{ topic: "topic" }] }));
  expect(() => decode(countingMessages(PublishStreamRequest), bytes.subarray(0, -1))).toThrow(
    expect.objectContaining({ code: "user.illegalArgument" }),
  );
});
