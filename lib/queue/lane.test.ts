import fc from "fast-check";
import { expect, test } from "vitest";
import { Lane } from "./lane.ts";

test("behaves as a sorted array, wherever items are added and removed", () => {
  const steps = fc.array(fc.tuple(fc.constantFrom("add", "add", "remove", "shift"), fc.nat(30)), { size: "medium" });
  fc.assert(
    fc.property(steps, (steps) => {
      const lane = new Lane();
      let model = [];
      for (const [action, number] of steps) {
        const id = action === "shift" ? (model[0]?.id ?? number) : number;
        const present = model.find((item) => item.id === id);
        expect(lane.find(id)).toBe(present);
        if (action !== "add") {
          expect(lane.remove(id)).toBe(present);
          model = model.filter((item) => item !== present);
        } else if (present === undefined) {
          const item = { id };
          lane.add(item);
          model = [...model, item].sort((one, other) => one.id - other.id);
        }
        expect(Array.from({ length: lane.length }, (_, position) => lane.at(position))).toEqual(model);
        expect([lane.first, lane.last]).toEqual([model[0], model.at(-1)]);
        expect(lane.countThrough(number)).toBe(model.filter((item) => item.id <= number).length);
      }
    }),
    { seed: 1 },
  );
});
