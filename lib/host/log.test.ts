import { pino } from "pino";
import { expect, test } from "vitest";
import { BrokerError } from "../errors/broker-error.ts";
import { readable } from "./log.ts";

function shown(fields: object, message: string): string {
  let text = "";
  const formatters = { level: (level: string) => ({ level }) };
  pino({ base: { pid: 1 }, formatters }, { write: (line) => (text = readable(line)) }).warn(fields, message);
  return text.replace(/^\d\d:\d\d:\d\d /, "");
}

test("a line for the terminal has no control characters from its fields", () => {
  expect(shown({ service: "session", user: "joe\n\u001b[2J\u009b2J" }, "refused")).toBe(
    'warn  session: refused user="joe\\n\\u001b[2J\\u009b2J"\n',
  );
});

test("only an unexpected error is shown with its stack", () => {
  expect(shown({ err: new BrokerError("resource.db.unavailable", "away") }, "failed")).toBe(
    'warn  failed error="away"\n',
  );
  expect(shown({ err: new TypeError("a bug") }, "failed")).toMatch(/error="a bug"\n {4}at .*log\.test\.ts/);
});
