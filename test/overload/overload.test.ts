import { expect, test } from "vitest";
import { describeShapes } from "../support/broker.ts";
import { AT_REST, churn, holdingsOf, SHORT_MEMORY } from "./churn.ts";
import { deadLetters, FEW_DEAD_LETTERS } from "./dead-letters.ts";
import { postgres } from "./postgres.ts";
import { slowStorage } from "./slow-storage.ts";
import { slowSubscribers } from "./slow-subscribers.ts";
import { PATIENTLY } from "./traffic.ts";

describeShapes(
  "overload",
  (broker) => {
    // First, while no other test has left anything that could end in the middle of it.
    test("sessions and topics that have come and gone leave nothing in memory, Redis or the tables", async () => {
      await churn(broker, 4);
      await expect.poll(() => holdingsOf(broker), PATIENTLY).toMatchObject(AT_REST);
      const before = await holdingsOf(broker);
      await churn(broker, 100);
      await expect.poll(() => holdingsOf(broker), PATIENTLY).toEqual(before);
    });

    slowSubscribers(broker);
    // The rest takes the same course in a cluster.
    if (broker.shape === "cluster") return;
    slowStorage(broker);
    deadLetters(broker);
    postgres(broker);
  },
  { replicas: 1, flags: [...SHORT_MEMORY, ...FEW_DEAD_LETTERS] },
);
