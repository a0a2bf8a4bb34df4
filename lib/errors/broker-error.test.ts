import { status } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { BrokerError, STATUS_BY_CODE, statusOf } from "./broker-error.ts";

test("an error is retryable exactly if its gRPC status says so, also under a code of a later version", () => {
  const codes = Object.keys(STATUS_BY_CODE).flatMap((code) => [code, `${code}.newer`, `${code}Newer`]);
  const byStatus = codes.filter((code) => [status.UNAVAILABLE, status.DEADLINE_EXCEEDED].includes(statusOf(code)));

  expect(codes.filter((code) => new BrokerError(code, "").retryable)).toEqual(byStatus);
});
