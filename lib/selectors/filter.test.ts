import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Message } from "../generated/blastermq/v1/message.js";
import { Budget, MAX_STEPS } from "./budget.ts";
import { contentDocument } from "./content.ts";
import { compileFilters } from "./filter.ts";

const filterOf = ($case, value) => ({ by: { $case, value } });
const compile = ($case, value) => compileFilters([filterOf($case, value)]);
const message = (content, contentType = "text/xml") => Message.create({ content: Buffer.from(content), contentType });
const coded = (code) => expect.objectContaining({ code });
const orders = message(`<r>${"<order qty='3'><note>some words</note></order>\n".repeat(10_000)}<order qty='9'/></r>`);

afterEach(() => vi.restoreAllMocks());

test("all filters must pass", () => {
  const passes = compileFilters([filterOf("regex", "<a.*"), filterOf("xpath", "//b")]);
  expect(["<a><b/></a>", "<a/>", "<b/>"].map((text) => passes(message(text)))).toEqual([true, false, false]);
  expect(compileFilters([])(message(""))).toBe(true);
});

describe("XPath", () => {
  test("tests content of XML types, and passes any other", () => {
    const passes = compile("xpath", "/wanted");
    const types = ["text/xml", "application/xml", "image/svg+xml", "Text/XML; charset=utf-8", "text/plain", ""];
    expect(types.filter((type) => passes(message("<other/>", type)))).toEqual(["text/plain", ""]);
  });

  test.each([
    [Buffer.from("<?xml version='1.0' encoding='ISO-8859-1'?><a>ö</a>", "latin1"), true],
    [Buffer.from("\ufeff<a>ö</a>", "utf16le"), true],
    ["<!DOCTYPE a SYSTEM 'a.dtd'><a>ö</a>", true],
    ["<!DOCTYPE a [<!ENTITY e 'ö'>]><a>&e;</a>", false],
    ["<a>ö<undeclared:b/></a>", false],
  ])("reads encodings but no DTDs (%#)", (content, expected) => {
    expect(compile("xpath", "a = 'ö'")(message(content))).toBe(expected);
  });

  test("parses a content once", () => {
    const budget = new Budget("the filter");
    budget.refill(MAX_STEPS);
    const content = Buffer.from("<a/>");
    expect(contentDocument(content, budget)).toMatchObject({ kind: "root" });
    expect(contentDocument(content, budget)).toBe(contentDocument(content, budget));
  });
});

describe("the budget", () => {
  test.each([
    ["regex", "(?s).*qty='9'.*"],
    ["regex", "(?is).*QTY='[5-9]'.*"],
    ["xpath", "//order[@qty > 5]"],
    ["xpath", "count(//order[contains(note, 'words')]) = 10000"],
    ["xpath", "//order[following-sibling::order[1]/@qty = 9]"],
  ])("lets %s %s read 470 kB", (kind, text) => {
    expect(compile(kind, text)(orders)).toBe(true);
  });

  test.each([
    ["regex", "(a+)+\\1b", message("a".repeat(50))],
    ["regex", "(?=(a+)+b).*", message("a".repeat(50))],
    ["regex", ".*", message(Buffer.alloc(6_000_000))],
    ["xpath", "//*[count(//*[count(//*) > 0]) > 0]", orders],
    ["xpath", "//*/following::*", orders],
    ["xpath", "//*[contains(/, 'x')]", orders],
    ["xpath", "/a", message(`<a>${"<b/>".repeat(61_000)}</a>`)],
    ["xpath", "/a", message("<a>".repeat(300))],
    ["xpath", "/a", message(`<a>${"x".repeat(1024 * 1024)}</a>`)],
  ])("stops %s %s (%#)", (kind, text, input) => {
    expect(() => compile(kind, text)(input)).toThrow(coded("user.query.tooCostly"));
  });

  test("holds a filter to small inputs for ten seconds after three overruns, and no other filter", () => {
    const now = vi.spyOn(performance, "now").mockReturnValue(0);
    const [passes, twin] = [1, 2].map(() => compile("regex", "b*|(a+)+\\1c"));
    const [small, large, costly] = ["b", "b".repeat(100_000), "a".repeat(50)].map((text) => message(text));
    for (let overruns = 0; overruns < 3; overruns++) {
      expect(passes(large)).toBe(true);
      expect(() => passes(costly)).toThrow(coded("user.query.tooCostly"));
    }
    expect(() => passes(large)).toThrow("held to small inputs");
    expect([passes(small), twin(large)]).toEqual([true, true]);
    now.mockReturnValue(10_000);
    expect(passes(large)).toBe(true);
  });
});

describe("compiling", () => {
  test("refuses a 17th filter and a filter without an expression", () => {
    expect(() => compileFilters(Array(17).fill(filterOf("regex", "a")))).toThrow("17 filters; the limit is 16");
    expect(() => compileFilters([{ by: undefined }])).toThrow(coded("user.illegalArgument"));
  });

  test.each(["sql92", "regex", "xpath"])("refuses %s beyond 16 KiB", (kind) => {
    expect(() => compile(kind, "ö".repeat(8193))).toThrow(coded("user.illegalArgument.tooLarge"));
  });

  test.each([
    ["sql92", "("],
    ["sql92", "NOT "],
    ["sql92", "-"],
    ["regex", "("],
    ["xpath", "("],
    ["xpath", "a["],
    ["xpath", "not("],
    ["xpath", "-"],
    ["xpath", "1="],
  ])("refuses %s that nests %j without end", (kind, opening) => {
    expect(() => compile(kind, opening.repeat(4000))).toThrow("nested more than 64 levels deep");
  });

  test.each([
    [
      "sql92",
      "n¦n = 1¦ AND ¦ OR ¦NOT ¦ LIKE ¦ REGEX ¦ ESCAPE ¦ IN (¦ BETWEEN ¦ IS NULL¦'%a'¦1e9¦TRUE",
      "()'\",<=>+-*/. 1",
    ],
    ["regex", "(a)¦(?¦(?<=¦(?>¦(?i)¦{2}¦{1,¦\\1¦\\b¦\\p{¦[:¦\\x", "()[]{}|*+?^$.\\-a😀"],
    ["xpath", "//¦a¦[1]¦ or ¦ div ¦text()¦count(¦name()¦namespace::¦preceding::¦'s'", "/()[]@*.|,:'$=<-1 "],
  ])("any %s gives a refusal or a filter that answers", (kind, words, signs) => {
    const input = message("<a x='1'>a😀</a>");
    input.properties.set("n", { value: { $case: "stringValue", value: "a" } });
    const unit = fc.oneof(fc.constantFrom(...words.split("¦")), fc.constantFrom(...signs));
    const outcomes = new Set();
    for (const text of fc.sample(fc.string({ unit, maxLength: 7 }), { seed: 1, numRuns: 3000 })) {
      try {
        outcomes.add(compile(kind, text)(input));
      } catch (error) {
        outcomes.add(error.code ?? `${text}: ${error}`);
      }
    }
    expect(outcomes).toEqual(new Set([true, false, "user.query.invalid"]));
  });
});
