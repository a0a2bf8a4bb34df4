import { expect, test } from "vitest";
import { Budget, MAX_STEPS } from "../budget.ts";
import { compileSql92 } from "./parser.ts";

const properties = new Map(
  Object.entries({
    n: ["intValue", 5],
    id: ["longValue", "9007199254740993"],
    rate: ["floatValue", Math.fround(0.1)],
    on: ["boolValue", true],
    text: ["stringValue", "a😀\nb"],
    long: ["stringValue", "a".repeat(20_000)],
    blob: ["bytesValue", new Uint8Array(1)],
    "app.größe": ["shortValue", 1],
    "x-y": ["byteValue", 1],
    notes: ["stringValue", ""],
  }).map(([name, [$case, value]]) => [name, { value: { $case, value } }]),
);

function holds(selector) {
  const budget = new Budget("the filter");
  budget.refill(MAX_STEPS);
  return compileSql92(selector, budget)(properties);
}

test.each([
  "id = 9007199254740993 AND id <> 9007199254740992 AND id > 1.5 AND -id = -9007199254740993L",
  "rate = 0.1",
  "on AND NOT missing AND on <> false AND (n > 1) = TRUE",
  "text LIKE 'a__b' AND text LIKE 'a%' AND text NOT REGEX 'a.*'",
  "blob IS NOT NULL AND notes = '' AND constructor IS NULL",
  'app.größe = "x-y";',
  "n in (-1, 2 + 3) and n between 5. and .5e1",
  "missing - n = -5 AND missing * 2 IS NULL AND missing + missing IS NULL",
  "n / 0 > 1e308",
])("%s holds", (selector) => {
  expect(holds(selector)).toBe(true);
});

test.each([
  "n <> '5'",
  "n NOT LIKE 'x'",
  "n NOT IN ('a')",
  "text + 1 <> 0",
  "blob = blob",
  "n",
  "missing NOT IN (1)",
  "missing NOT BETWEEN 1 AND 2",
  "missing = missing",
  "long LIKE '%a%a%a%a%a%a%a%a%b'",
])("%s does not hold", (selector) => {
  expect(holds(selector)).toBe(false);
});

test.each([
  ["n = 5 AND", "the SQL92 selector is invalid at position 10 (the end): expected a property name or a value"],
  ["text = 'it''s", "position 8 (\"'it''s\"): the string is not closed"],
  ["n + 1", "expected a condition, not a number"],
  ["'a' * 2 = 1", "expected a number, not a string"],
  ["n = NULL", "IS NULL"],
  ["n IN ()", "expected a property name or a value"],
  ["text LIKE 'a!' ESCAPE '!'", "ends with its escape character"],
  ["text LIKE 'a' ESCAPE ''", "expected a single character"],
  ["text REGEX '('", "the regular expression is invalid"],
])("refuses %s", (selector, fault) => {
  expect(() => holds(selector)).toThrow(fault);
});

test("long chains take no stack", () => {
  expect(holds(`${"1+".repeat(8000)}n = 8005`)).toBe(true);
  expect(holds(`${"n=1 OR ".repeat(2000)}n=5`)).toBe(true);
});
