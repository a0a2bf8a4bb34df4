import fc from "fast-check";
import { expect, test } from "vitest";
import { MessageBounds } from "./message-bounds.ts";

test("finds the end of every message, however the bytes are cut", () => {
  const cuts = fc.infiniteStream(fc.integer({ min: 1, max: 40 }));
  const property = fc.property(fc.array(fc.nat(30)), cuts, (lengths, sizes) => {
    const messages = lengths.map((length) => Buffer.from([0, 0, 0, 0, length, ...Buffer.alloc(length, 255)]));
    const ends = messages.map((_, index) => Buffer.concat(messages.slice(0, index + 1)).length);
    const bytes = Buffer.concat(messages);
    const bounds = new MessageBounds();
    for (let start = 0, end = 0; start < bytes.length; start = end) {
      end = Math.min(start + sizes.next().value, bytes.length);
      expect(bounds.pass(bytes.subarray(start, end))).toBe(ends.some((at) => at > start && at <= end));
      expect(bounds.isMidway).toBe(!ends.includes(end));
      expect(bounds.partialBytes).toBe(Math.max(0, end - (ends.findLast((at) => at <= end) ?? 0) - 5));
    }
    expect(bounds.announced).toBe(lengths.at(-1) ?? 0);
  });
  fc.assert(property, { seed: 1 });
});
