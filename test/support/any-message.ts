import fc from "fast-check";
import { Message } from "../../lib/generated/blastermq/v1/message.js";

const text = fc.string({ unit: "grapheme" });
const property = fc.oneof(
  fc.record({ $case: fc.constant("stringValue"), value: text }),
  fc.record({ $case: fc.constant("intValue"), value: fc.integer() }),
  fc.record({ $case: fc.constant("doubleValue"), value: fc.double() }),
);

/** Messages whose lengths take one, two or three bytes to encode, and some too large for a writer to be reused. */
export const anyMessage = fc
  .record(
    {
      topic: text,
      content: fc
        .tuple(fc.constantFrom(1, 120, 16_380, 70_000), fc.nat(255))
        .map(([size, fill]) => new Uint8Array(size).fill(fill)),
      priority: fc.nat(9),
      persistent: fc.boolean(),
      sender: text,
      receiveTimeMs: fc.maxSafeNat(),
      properties: fc.array(fc.tuple(text, fc.record({ value: property }))).map((entries) => new Map(entries)),
    },
    { requiredKeys: [] },
  )
  .map((fields) => Message.create(fields));

/** Compares far more quickly than bytes do. */
export const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");
