import fc from "fast-check";
import { expect, test } from "vitest";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { isXmlSafe } from "../../../lib/xml/escape.ts";
import { MAX_BREAKS, MAX_NODES, readCall, readResponse } from "./read.ts";
import { writeCall, writeResponse } from "./write.ts";

const SEEDED = { seed: 8080, numRuns: 300 };

const callWith = (value: string) =>
  `<methodCall><methodName>m</methodName><params><param><value>${value}</value></param></params></methodCall>`;
const read = (value: string) => readCall(Buffer.from(callWith(value))).params[0];

const text = fc.oneof(
  fc.string({ unit: "binary" }).filter(isXmlSafe),
  fc.string({ unit: fc.constantFrom(" ", "\r", "\n", "<", "&", "]]>", "</value>", "é") }),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    fc.constant(null),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.array(tie("value"), { maxLength: 4 }),
    fc.array(fc.tuple(text, tie("value")), { maxLength: 3 }).map((members) => new Map(members)),
  ),
})) as { value: fc.Arbitrary<never> };

test("calls, results and faults are read as they were written", () => {
  fc.assert(
    fc.property(fc.array(value, { maxLength: 3 }), value, fc.integer(), text, (params, result, code, reason) => {
      expect(readCall(Buffer.from(writeCall({ method: "a.b", params })))).toEqual({ method: "a.b", params });
      for (const response of [
        { kind: "result", value: result },
        { kind: "fault", code, text: reason },
      ] as const) {
        expect(readResponse(Buffer.from(writeResponse(response)))).toEqual(response);
      }
    }),
    SEEDED,
  );
});

test("a damaged document is read or refused as the sender's mistake", () => {
  const tags = ["value", "array", "data", "struct", "member", "name", "base64", "i4", "param", "fault", "__proto__"];
  const markup = fc.constantFrom(...tags.flatMap((tag) => [`<${tag}>`, `</${tag}>`, `<${tag}/>`]), "&", "<![CDATA[");
  const patch = fc.oneof(
    markup.map((one) => Buffer.from(one)),
    fc.uint8Array({ maxLength: 4 }),
  );
  const damage = fc.record({ at: fc.nat(), cut: fc.nat(12), patch, atTag: fc.boolean() });
  const outcomes = new Set<string>();
  fc.assert(
    fc.property(value, fc.boolean(), fc.array(damage, { minLength: 1, maxLength: 3 }), (item, isCall, damages) => {
      let bytes = Buffer.from(
        isCall ? writeCall({ method: "m", params: [item] }) : writeResponse({ kind: "result", value: item }),
      );
      for (const { at, cut, patch, atTag } of damages) {
        const start = atTag ? bytes.indexOf(">", at % bytes.length) + 1 : at % bytes.length;
        bytes = Buffer.concat([bytes.subarray(0, start), patch, bytes.subarray(atTag ? start : start + cut)]);
      }
      try {
        (isCall ? readCall : readResponse)(bytes);
        outcomes.add("read");
      } catch (error) {
        outcomes.add(error instanceof BrokerError ? error.code : String(error));
      }
    }),
    { ...SEEDED, numRuns: 2_000 },
  );
  expect(outcomes).toEqual(new Set(["read", "user.illegalArgument"]));
});

test.each([
  [" bare ", " bare "],
  ["\n <string> typed </string>\n", " typed "],
  ["<![CDATA[<qos/>]]>", "<qos/>"],
  ["<string/>", ""],
  ["<i4> 007 </i4>", "007"],
  ["<double>1.50</double>", "1.50"],
  ["<boolean>1</boolean>", "true"],
  ["<ex:nil/>", null],
  ["<nil/>", null],
  ["<base64>\nAA\r\nH/\n</base64>", Buffer.from([0, 1, 255])],
  ["<array><data/></array>", []],
])("%j is %j", (markup, expected) => {
  expect(read(markup)).toEqual(expected);
});

test.each([
  ["<qos/>", '"qos" is not an XML-RPC type'],
  ["<string><qos/></string>", "escape XML that is sent as text"],
  ["text<string/>", "stray text"],
  ["<string/><string/>", "has 2 elements"],
  ["<base64>AA*A</base64>", "not in base64"],
  ["<base64>AA==AA==</base64>", "not in base64"],
  ["<struct><member><name>a</name></member></struct>", "needs <value>"],
  ["&secret;", "not well-formed XML at line 1"],
  ["<array><data><value>".repeat(30), "nested more than 64 levels"],
])("%j is refused", (markup, message) => {
  expect(() => read(markup)).toThrow(message);
});

test("a DTD, a flood of elements and a flood of line breaks are refused", () => {
  const dtd = `<!DOCTYPE methodCall [<!ENTITY a "b">]>${callWith("&a;")}`;
  expect(() => readCall(Buffer.from(dtd))).toThrow("DTDs are not supported");
  expect(() => read("<a/>".repeat(MAX_NODES))).toThrow(`more than ${MAX_NODES} XML nodes`);
  expect(() => read("\r".repeat(MAX_BREAKS))).toThrow(`the limit is ${MAX_BREAKS}`);
});

test.each([
  ["a declaration", Buffer.from(`<?xml version="1.0" encoding="ISO-8859-15"?>${callWith("\xa4")}`, "latin1"), "", "€"],
  ["the header", Buffer.from(callWith("\xa4"), "latin1"), "text/xml; charset=ISO-8859-15", "€"],
  ["a byte-order mark", Buffer.from(`\ufeff${callWith("€")}`, "utf16le"), "text/xml; charset=utf-8", "€"],
  ["nothing", Buffer.from(callWith("ü"), "latin1"), "text/xml", "ü"],
  ["nothing, after a blank line", Buffer.from(`\n<?xml version="1.0"?>${callWith("€")}`), "text/xml", "€"],
])("an encoding stated by %s is honoured", (_by, bytes, contentType, expected) => {
  expect(readCall(bytes, contentType).params).toEqual([expected]);
});
