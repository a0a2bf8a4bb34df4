import { readFileSync } from "node:fs";
import { status } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { BrokerError, STATUS_BY_CODE, statusOf } from "./broker-error.ts";

test("an error is retryable exactly if its gRPC status says so, also under a code of a later version", () => {
  const codes = Object.keys(STATUS_BY_CODE).flatMap((code) => [code, `${code}.newer`, `${code}Newer`]);
  const byStatus = codes.filter((code) => [status.UNAVAILABLE, status.DEADLINE_EXCEEDED].includes(statusOf(code)));

  expect(codes.filter((code) => new BrokerError(code, "").retryable)).toEqual(byStatus);
});

test("the manual lists every code with its status", () => {
  const page = readFileSync(new URL("../../docs/errors.md", import.meta.url), "utf8");
  const listed = Array.from(page.matchAll(/^\| `([\w.]+)` \| `(\w+)` \|/gm), ([, code, name]) => [code, status[name]]);

  expect(Object.fromEntries(listed)).toEqual(STATUS_BY_CODE);
});
