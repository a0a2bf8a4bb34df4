import { expect, inject, test } from "vitest";
import { describeWith } from "../infrastructure.ts";

for (const need of ["nats", "redis"] as const) {
  describeWith([need], `with ${need}`, () => {
    test("has its server", () => expect(inject("missingSoftware")).not.toContain(`${need}-server`));
  });
}
