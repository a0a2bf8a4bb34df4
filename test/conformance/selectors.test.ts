import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Message } from "../../lib/generated/blastermq/v1/message.js";
import { compileFilters } from "../../lib/selectors/filter.ts";
import { compileQuery } from "../../lib/selectors/topic-query.ts";
import { parseXml } from "../../lib/xml/parse.ts";

const cases = JSON.parse(readFileSync(new URL("cases/selectors.json", import.meta.url), "utf8"));

const topics = cases.topicKeys.map((xml) => {
  const { attributes, innerXml } = parseXml(xml, "the key");
  return {
    name: attributes.get("oid"),
    contentType: attributes.get("contentMime") ?? "",
    contentTypeExtension: attributes.get("contentMimeExtended") ?? "",
    domain: attributes.get("domain") ?? "",
    metadata: innerXml,
    unsearchable: false,
  };
});

const PROPERTY_TYPES = {
  string: (text) => ({ $case: "stringValue", value: text }),
  boolean: (text) => ({ $case: "boolValue", value: text === "true" }),
  int: (text) => ({ $case: "intValue", value: Number(text) }),
  long: (text) => ({ $case: "longValue", value: text }),
  float: (text) => ({ $case: "floatValue", value: Math.fround(Number(text)) }),
  double: (text) => ({ $case: "doubleValue", value: Number(text) }),
};

function messageOf({ properties, document, content = cases.documents[document] ?? "" }) {
  const typed = Object.entries(cases.propertySets[properties] ?? {}).map(([name, { type = "string", value }]) => [
    name,
    { value: PROPERTY_TYPES[type](value) },
  ]);
  return Message.create({
    content: Buffer.from(content),
    contentType: "text/xml",
    properties: new Map(typed),
  });
}

const filterKind = ($case) => ({
  compile: (value) => compileFilters([{ by: { $case, value } }]),
  run: (passes, vector) => passes(messageOf(vector)),
});

const KINDS = {
  topicXPath: {
    compile: (value) => compileQuery({ by: { $case: "xpath", value } }),
    run: (selects) =>
      topics
        .filter(selects)
        .map(({ name }) => name)
        .sort(),
  },
  Sql92Filter: filterKind("sql92"),
  XPathFilter: filterKind("xpath"),
  GnuRegexFilter: filterKind("regex"),
};

describe("the selectors recorded from xmlBlaster", () => {
  test.each(cases.vectors)("$id $kind $query", (vector) => {
    const { compile, run } = KINDS[vector.kind];
    if (vector.expect.error) {
      // xmlBlaster has a code for each kind of filter; the native API has one for all.
      expect(() => compile(vector.query)).toThrow(expect.objectContaining({ code: "user.query.invalid" }));
    } else {
      expect(run(compile(vector.query), vector)).toEqual(vector.expect);
    }
  });
});
