import { expect, test } from "vitest";
import { BrokerError, STATUS_BY_CODE } from "../errors/broker-error.ts";
import { asXmlBlasterError } from "./error-codes.ts";

const translated = (code) => asXmlBlasterError(new BrokerError(code, "why"));

test.each([
  ["user.ptp.denied", "user.ptp.denied"],
  ["user.illegalArgument.tooLarge", "user.maxSizeExceed"],
  ["user.query.tooCostly", "user.query.invalid"],
  ["user.connect.superseded", "user.connect"],
  ["user.of.a.newer.broker", "user"],
  ["resource.db.unavailable", "communication.noConnection"],
  ["novel", "internal.unknown"],
])("%s becomes %s", (code, expected) => {
  expect(translated(code)).toMatchObject({ code: expected, message: "why" });
});

test("clients try again after exactly those errors that are worth it", () => {
  for (const code of Object.keys(STATUS_BY_CODE)) {
    expect(translated(code).code.startsWith("communication."), code).toBe(new BrokerError(code, "").retryable);
  }
});
