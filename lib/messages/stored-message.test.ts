import fc from "fast-check";
import { expect, test } from "vitest";
import { anyMessage, hex } from "../../test/support/any-message.ts";
import { StoredMessage } from "../generated/blastermq/internal/v1/stored.js";
import { Message } from "../generated/blastermq/v1/message.js";
import { encode } from "../rpc/port.ts";
import { encodedMessageIn, fromBlob, toBlob } from "./stored-message.ts";

test("a blob is what the generated codec writes, and no later blob disturbs it", () => {
  fc.assert(
    fc.property(fc.array(anyMessage, { maxLength: 4 }), (messages) => {
      for (const [index, blob] of messages.map(toBlob).entries()) {
        const message = messages[index];
        expect(hex(blob)).toBe(hex(encode(StoredMessage, { format: 1, message })));
        expect(hex(encodedMessageIn(blob))).toBe(hex(encode(Message, message)));
        expect(hex(toBlob(fromBlob(blob)))).toBe(hex(blob));
      }
    }),
    { seed: 1 },
  );
});

test("a message that cannot be encoded leaves nothing in the next blob", () => {
  const message = Message.create({ topic: "t" });
  const blob = toBlob(message);
  expect(() => toBlob({ ...message, priority: -1 })).toThrow();
  expect(toBlob(message)).toEqual(blob);
});

test("a field that a later version adds is passed over, and a later format is refused", () => {
  const message = Message.create({ topic: "t" });
  expect(fromBlob(Uint8Array.of(...toBlob(message), 0x18, 0x01))).toEqual(message);
  expect(() => fromBlob(encode(StoredMessage, { format: 2, message }))).toThrow(/format that this version cannot read/);
});
