import fc from "fast-check";
import { expect, test } from "vitest";
import { escapeAttribute, escapeText, isXmlSafe } from "./escape.ts";
import { checkXmlFragment, parseXml } from "./parse.ts";

const seeded = { seed: 1, numRuns: 1000 };
const nested = (depth) => "<a>".repeat(depth) + "</a>".repeat(depth);

test("gives names, attributes, joined text and the source of the content", () => {
  const inner = "😀\r\na&amp;<![CDATA[<b>]]><!-- c --><g:e x='>'/><f></f >";
  const empty = { attributes: new Map(), children: [], innerXml: "" };
  expect(parseXml(`<?xml version="1.0"?>\n<key __proto__="1">${inner}</key>\n`, "the key")).toEqual({
    name: "key",
    attributes: new Map([["__proto__", "1"]]),
    children: ["😀\na&<b>", { ...empty, name: "g:e", attributes: new Map([["x", ">"]]) }, { ...empty, name: "f" }],
    innerXml: inner,
  });
});

test.each([
  ["<a>\n<b></a>", "the key is not well-formed XML at line 2, column 7: unexpected close tag"],
  ["", /root element/],
  ["<a/><b/>", /only one root/],
  ["<a>&nbsp;</a>", /undefined entity/],
  ["<a>\ud800<</a>", /disallowed character/],
  ["<?xml version='1.1'?><a>&#1;</a>", /malformed character entity/],
  ["<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", /DTDs are not supported/],
  [nested(65), /nested more than 64 levels deep/],
  [`<a>${"ö".repeat(500)}</a>`, "the key has 1007 bytes; the limit is 1000"],
])("refuses %j", (text, message) => {
  expect(() => parseXml(text, "the key", { maxBytes: 1000 })).toThrow(message);
});

test("a fragment may hold text and several elements, 64 levels deep", () => {
  expect(() => checkXmlFragment(`text <b/>${nested(64)}`, "the metadata")).not.toThrow();
  expect(() => checkXmlFragment("<a></b>", "the metadata")).toThrow("at line 1, column 7");
});

test.each([
  "</key><key>",
  "</fragment><fragment>",
  "</fragment><!--",
  "<![CDATA[",
  "]]>",
  "<a>",
  "<?xml version='1.0'?>",
])("a fragment cannot break out with %j", (text) => {
  expect(() => checkXmlFragment(text, "the metadata")).toThrow(/^the metadata is not well-formed/);
});

test("escaped text stays text, and comes back unchanged if it is safe", () => {
  const unit = fc.constantFrom(..."<>&'\"\t\r\n a]ö😀\0\ufffe", "]]>", "\ud800");
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 6 }), (text) => {
      const value = escapeAttribute(text);
      const { attributes, children } = parseXml(`<a x='${value}' y="${value}">${escapeText(text)}</a>`, "it");
      for (const read of [...attributes.values(), children.join("")]) expect(read === text).toBe(isXmlSafe(text));
    }),
    seeded,
  );
});

test("any text gives a tree or a refusal", () => {
  const unit = fc.constantFrom("<a>", "</a>", "<b x='1'/>", "<!--", "-->", "<![CDATA[", "]]>", "&#x", ..."<>&;'?! 0\0");
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 6 }), (text) => {
      let outcome: string;
      try {
        outcome = parseXml(`<r>${text}</r>`, "it").innerXml;
      } catch (error) {
        outcome = error.code;
      }
      expect([text, "user.illegalArgument"]).toContain(outcome);
    }),
    seeded,
  );
});
