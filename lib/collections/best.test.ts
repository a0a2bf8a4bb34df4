import fc from "fast-check";
import { expect, test } from "vitest";
import { Best } from "./best.ts";

test("gives what sorting everything would", () => {
  const property = fc.property(
    fc.array(fc.nat(50), { maxLength: 200 }),
    fc.integer({ min: 1, max: 30 }),
    (all, limit) => {
      const best = new Best<number>(limit, (one, other) => one - other);
      for (const item of all) best.offer(item);
      expect(best.inOrder()).toEqual(all.toSorted((one, other) => one - other).slice(0, limit));
      expect(best.offered).toBe(all.length);
    },
  );
  fc.assert(property, { seed: 1 });
});
