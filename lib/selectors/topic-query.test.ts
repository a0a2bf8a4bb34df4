import fc from "fast-check";
import { expect, test } from "vitest";
import { compileQuery } from "./topic-query.ts";

const compile = ($case, value) => compileQuery({ by: { $case, value } });
const topic = (name, rest = {}) => ({
  name,
  contentType: "",
  contentTypeExtension: "",
  domain: "",
  metadata: "",
  unsearchable: false,
  ...rest,
});

test.each([
  ["a.*", ["a.b"]],
  ["a.#", ["a", "a.b", "a.b.c"]],
  ["a.>", ["a.b", "a.b.c"]],
  ["#.c", ["a.b.c"]],
  ["a*", ["a*"]],
  ["#", ["a", "a.b", "a.b.c", "ab", "a*"]],
  ["__sys.*", ["__sys.b"]],
])("the wildcard %s selects %j", (pattern, expected) => {
  const selects = compile("wildcard", pattern);
  expect(["a", "a.b", "a.b.c", "ab", "a*", "__sys.b"].filter((name) => selects(topic(name)))).toEqual(expected);
});

test("wildcards agree with a regular expression over the parts", () => {
  const parts = (...choices) => fc.array(fc.constantFrom(...choices), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(parts("a", "b", "*", "#"), parts("a", "b", "#"), (pattern, name) => {
      const model = new RegExp(`^${pattern.map((part) => ({ "*": ".", "#": ".*" })[part] ?? part).join("")}$`);
      expect(compile("wildcard", pattern.join("."))(topic(name.join(".")))).toBe(model.test(name.join("")));
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("an unsearchable topic is hidden from XPath alone", () => {
  const hidden = topic("a.b", { domain: "fleet", unsearchable: true });
  const queries = [
    compile("topic", "a.b"),
    compile("wildcard", "a.*"),
    compile("domain", "fleet"),
    compile("xpath", "/"),
  ];
  expect(queries.map((selects) => selects(hidden))).toEqual([true, true, true, false]);
  expect(queries.map((selects) => selects(topic("b", { domain: "Fleet" })))).toEqual([false, false, false, true]);
});

test("a topic's name stays text", () => {
  const odd = topic('a"><b/>&');
  expect(compile("xpath", `//key[@oid='a"><b/>&']`)(odd)).toBe(true);
  expect(compile("xpath", "//b")(odd)).toBe(false);
});

test("a key with 2,000 siblings can be searched, but not over and over", () => {
  const wide = topic("wide", { metadata: Array.from({ length: 2000 }, (_, index) => `<b n='${index}'/>`).join("") });
  expect(compile("xpath", "//b[@n = 1999]")(wide)).toBe(true);
  expect(() => compile("xpath", "//b[count(//b) = 1]")(wide)).toThrow(/too costly/);
});

test.each([
  ["wildcard", "", "the wildcard is empty"],
  ["domain", "", "the domain is empty"],
  ["wildcard", "a".repeat(16_385), "the limit is 16384"],
  ["xpath", "//a = 1", "a query must select nodes"],
])("refuses a broken %s (%#)", (kind, text, fault) => {
  expect(() => compile(kind, text)).toThrow(fault);
});
