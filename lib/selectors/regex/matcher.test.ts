import fc from "fast-check";
import { expect, test } from "vitest";
import { Budget, MAX_STEPS } from "../budget.ts";
import { compileRegex } from "./matcher.ts";

function compile(source) {
  const budget = new Budget("the filter");
  const matches = compileRegex(source, budget);
  return (text) => {
    budget.refill(MAX_STEPS);
    return matches(text);
  };
}

test.each([
  ["(?i)grün[a-c]", "GRÜNB", "GRUNB"],
  ["a(?i:b)c", "aBc", "aBC"],
  ["(?i)(a)(?-i)b\\1", "AbA", "aBa"],
  ["(?i)(a)\\1", "aA", "ab"],
  ["(?s)a.b", "a\nb", "ab"],
  ["(?m)a$\\n^b", "a\nb", "ab"],
  ["\\Aa\\Z\\n?\\z", "a\n", "a\n\n"],
  ["[[:upper:]]\\p{Ll}\\P{L}", "Öl1", "öl1"],
  ["[]a-]+[^]]", "]-ab", "]-a]"],
  ["[^\\W\\d]+", "Köln", "K1"],
  ["\\x41\\u00f6\\x{1F600}\\011\\.", "Aö😀\t.", "Aö😀\tx"],
  ['{"a":\\d}', '{"a":1}', '"a":1'],
  [".*\\bKöln\\b.*", "in Köln!", "Kölner"],
  ["a*+b|a*+a", "aab", "aaa"],
  ["(?>a|ab)c", "ac", "abc"],
  ["(?#why)(a)?b\\1", "aba", "b"],
  ["(?:(?=(a))ab|a.)\\1", "aba", "aca"],
  ["(a*)*b\\1", "aabaa", "aabaaa"],
])("%s matches %j but not %j", (source, yes, no) => {
  expect([yes, no].map(compile(source))).toEqual([true, false]);
});

test.each([
  ["ab)", 'position 3 (")"): this bracket closes no group'],
  ["a**", "nothing to repeat"],
  ["a{2,1}", "the minimum is above the maximum"],
  ["[z-a]", "not a range"],
  ["(a)\\2", "there is no group 2"],
  ["\\q", "unknown escape"],
  ["\\p{Xx}", "general category"],
  ["(?<name>a)", "not supported"],
  ["(a{1000}){1000}", "too large"],
  ["(){99999999999}", "too large"],
])("refuses %s", (source, fault) => {
  expect(() => compile(source)).toThrow(fault);
});

test.each(["(a+)+b", "(a|aa)*b", "(a*)*b", ".*.*.*.*.*b", "(.*a){9}b"])("%s is not exponential", (source) => {
  expect(compile(source)("a".repeat(20_000))).toBe(false);
});

test("agrees with JavaScript's own expressions", () => {
  const { pattern } = fc.letrec((tie) => {
    const inner = tie("pattern");
    const quantifier = fc.constantFrom("*", "+", "?", "*?", "+?", "??", "{2}", "{0,2}", "{1,}");
    return {
      pattern: fc.oneof(
        { maxDepth: 4, depthSize: "max" },
        fc.constantFrom("a", "b", "😀", ".", ".*", "[ab]*", "[^a]+", "\\w", "", "^", "$", "\\b", "\\B", "\\1"),
        fc.array(inner, { minLength: 2, maxLength: 3 }).map((items) => items.join("")),
        fc.tuple(inner, inner).map(([one, other]) => `(?:${one}|${other})`),
        fc.tuple(inner, quantifier).map(([body, repeat]) => `(?:${body})${repeat}`),
        fc.tuple(fc.constantFrom("=", "!", "<=", "<!"), inner).map(([look, body]) => `(?${look}${body})`),
      ),
    };
  });
  const texts = fc.array(fc.string({ unit: fc.constantFrom(..."aab😀\n"), maxLength: 5 }), {
    minLength: 20,
    maxLength: 20,
  });
  fc.assert(
    fc.property(pattern, texts, (body, samples) => {
      const source = `(.?)${body}`;
      const native = new RegExp(`^${source}$`, "u");
      expect(samples.map(compile(source))).toEqual(samples.map((text) => native.test(text)));
    }),
    { seed: 1, numRuns: 600 },
  );
});
