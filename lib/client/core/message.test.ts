import fc from "fast-check";
import { expect, test } from "vitest";
import { Message } from "../../generated/blastermq/v1/message.js";
import { ReceivedMessage } from "./message.ts";
import { type Publication, toWire } from "./publication.ts";

function throughTheWire(publication: Publication) {
  return new ReceivedMessage(Message.decode(Message.encode(toWire(publication)).finish()));
}

test("plain values come out as they went in", () => {
  const value = fc.oneof(
    fc.string({ unit: "grapheme" }),
    fc.boolean(),
    fc.double(),
    fc.maxSafeInteger(),
    fc.integer(),
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    fc.uint8Array(),
  );
  const key = fc.oneof(fc.string({ minLength: 1 }), fc.constant("__proto__"));
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), fc.dictionary(key, value), (content, properties) => {
      const message = throughTheWire({ topic: "t", content, properties });
      expect(message.text).toBe(content);
      expect(Object.entries(message.properties)).toEqual(Object.entries(properties));
    }),
    { seed: 1 },
  );
});

test("numbers keep their type", () => {
  const narrow = {
    byte: { type: "byte", value: -128 },
    short: { type: "short", value: 32_767 },
    float: { type: "float", value: 0.5 },
    double: { type: "double", value: 2 },
  } as const;
  const message = throughTheWire({ topic: "t", properties: { ...narrow, int: 7, large: 2 ** 31, absent: undefined } });

  expect(message.properties).toEqual({ byte: -128, short: 32_767, float: 0.5, double: 2, int: 7, large: 2 ** 31 });
  expect(message.typedProperties).toEqual({
    ...narrow,
    int: { type: "int", value: 7 },
    large: { type: "double", value: 2 ** 31 },
  });
});

test.each([
  [{ topic: "" }, 'topic must be a name, not ""'],
  [{ priority: 3.5 }, "priority must be a whole number from 0 to 9, not 3.5"],
  [{ priority: Number.NaN }, "not NaN"],
  [{ priority: 10 }, "not 10"],
  [{ content: { a: 1 } }, "content must be a string or a Uint8Array, not an object"],
  [{ persistent: "false" }, "persistent must be true or false"],
  [{ publishId: 7 }, "publishId must be a string"],
  [{ topicSettings: { historySize: -1 } }, "historySize must be"],
  [{ properties: new Map() }, "properties must be a plain object"],
  [{ properties: { a: null } }, "property a must be a string"],
  [{ properties: { a: 2n ** 63n } }, "property a must be within 64 bits"],
  [{ properties: { a: { type: "byte", value: 128 } } }, "from -128 to 127"],
  [{ properties: { a: { type: "float", value: 1e39 } } }, "a float's range"],
  [{ properties: { a: { type: "word", value: 1 } } }, "the type of property a"],
])("%o is refused", (fields, text) => {
  expect(() => toWire({ topic: "t", ...fields } as never)).toThrow(
    expect.objectContaining({ code: "user.illegalArgument", message: expect.stringContaining(text) }),
  );
});

test("whatever passes the checks can be encoded", () => {
  const anything = fc.anything({ withBigInt: true, withTypedArray: true, withMap: true, maxDepth: 1 });
  const typed = fc.record({ type: fc.constantFrom("byte", "short", "int", "float", "double"), value: fc.double() });
  const oneField = fc.oneof(
    fc.dictionary(fc.constantFrom("content", "priority", "persistent", "contentType", "publishId"), anything, {
      maxKeys: 1,
    }),
    fc.record({ properties: fc.oneof(anything, fc.record({ a: fc.oneof(anything, typed) })) }),
    fc.record({ topicSettings: fc.record({ historySize: anything }) }),
  );
  fc.assert(
    fc.property(oneField, (fields) => {
      try {
        expect(throughTheWire({ topic: "t", ...fields } as never).topic).toBe("t");
      } catch (error) {
        expect(error).toMatchObject({ code: "user.illegalArgument" });
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});
