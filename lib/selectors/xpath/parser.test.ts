import { DOMParser } from "@xmldom/xmldom";
import fc from "fast-check";
import { expect, test } from "vitest";
import library from "xpath";
import { Budget, MAX_STEPS } from "../budget.ts";
import { readDocument } from "./document.ts";
import { compileXPath } from "./parser.ts";
import { stringValue } from "./values.ts";

const XML =
  '<r x="0"><a x="1" y="b">1<b x="2">2</b><!--c--><b y="2"> p  q </b></a><?pi d?><b x="3"><a x="4"><b>5</b>-6.5</a></b><c/></r>';
const SPACED = `<r xmlns="urn:d" xmlns:m="urn:m" xml:lang="de-CH"><m:a m:x="1" y="2">t<![CDATA[u]]></m:a><b xmlns=""/></r>`;

function evaluate(text, xml = XML) {
  const budget = new Budget("the filter");
  budget.refill(MAX_STEPS);
  const node = readDocument(() => xml, "content");
  const result = compileXPath(text, "content", budget).evaluate({ node, position: 1, size: 1 });
  return Array.isArray(result) ? result.map((found) => `${found.name}=${stringValue(found, budget)}`) : result;
}

test.each([
  ["substring('12345', 1.5, 2.6)", "234"],
  ["substring('12345', 0, 3)", "12"],
  ["substring('12345', -42, 1 div 0)", "12345"],
  ["substring('12345', -1 div 0, 1 div 0)", ""],
  ["substring('a😀b', 3)", "b"],
  ["string-length('😀')", 1],
  ["translate('--aaa--', 'aba-', 'ABC')", "AAA"],
  ["concat(1 div 10000000, ' ', -1500000000000 * 1000000000000, ' ', -0)", "0.0000001 -1500000000000000000000000 0"],
  ["concat(number(''), number('1e3'), number('+1'), number(' -.5 '))", "NaNNaNNaN-0.5"],
  ["contains-ignore-case('Große ÜBUNG', 'E übu')", true],
  ["contains-ignore-case(//b, 'P')", false],
  ["contains-ignore-case(recursive-text(//b), 'P')", true],
  ["recursive-text(/r/*)", "12 p  q 5-6.5"],
  ["recursive-text(//@x | //nothing)", "01234"],
  ["round(-2.5) + -5 mod 2", -3],
  ["3 > 2 > 1", false],
  ["//nothing < true()", true],
  ["true() < //@x", false],
  ["count(div) div 2 * count(*)", 0],
  ["id('a')", []],
  ["//processing-instruction('pi') | //comment()", ["=c", "pi=d"]],
  ["/r/a/@y/following::*[1]", ["b=2"]],
  ["/r/b/@x/preceding::*", ["a=12 p  q ", "b=2", "b= p  q "]],
  ["/r/b/a/following::node()", ["c="]],
  ["//c/preceding::b[2]", ["b=5-6.5"]],
  ["//@x/following-sibling::node() | //@y/preceding-sibling::node()", []],
])("%s gives %j", (text, expected) => {
  expect(evaluate(text)).toEqual(expected);
});

test.each([
  ["/r | //a | //b", ["b="]],
  ["/*/@*", ["xml:lang=de-CH"]],
  ["//@*[namespace-uri() = 'urn:m'] | //text()", ["m:x=1", "=tu"]],
  ["count(//*[lang('DE')]) - count(//*[lang('d')]) + count(//@xml:lang)", 4],
  ["//b/namespace::*[name() != 'xml'] | //b/namespace::m", ["m=urn:m"]],
  ["count(/*/namespace::*/..)", 1],
])("with namespaces, %s gives %j", (text, expected) => {
  expect(evaluate(text, SPACED)).toEqual(expected);
});

test.each([
  ["//a[", "the XPath expression is invalid at position 5 (the end): expected a name or an expression"],
  ["//a[ends-with(., 'x')]", "no such function"],
  ["contains('a')", "takes 2 arguments"],
  ["concat('a')", "takes 2 or more arguments"],
  ["count(1)", "expected a node-set, not a number"],
  ["//a | 'b'", "expected a node-set, not a string"],
  ["sideways::a", "no such axis"],
  ["$x", "no variables"],
  ["a order", "expected an operator or the end"],
])("refuses %s", (text, fault) => {
  expect(() => evaluate(text)).toThrow(fault);
});

test("agrees with the xpath library", () => {
  const dom = new DOMParser().parseFromString(XML, "text/xml");
  const one = (...choices) => fc.constantFrom(...choices);
  const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(""));
  const call = (name, ...values) => fc.tuple(...values).map((texts) => `${name}(${texts.join(", ")})`);
  const axis = one(
    "",
    "ancestor::",
    "ancestor-or-self::",
    "descendant::",
    "following::",
    "preceding::",
    "following-sibling::",
    "preceding-sibling::",
    "parent::",
    "self::",
  );
  const { value, nodes } = fc.letrec((tie) => {
    const [value, nodes] = [tie("value"), tie("nodes")];
    const depth = { maxDepth: 3, depthSize: "max", depthIdentifier: "expression" };
    const predicate = fc.oneof(
      one("", "", "[1]", "[2]", "[last()]", "[position() > 1]"),
      joined(one("["), value, one("]")),
    );
    const step = joined(axis, one("a", "b", "*", "*", "node()", "text()"), predicate);
    const operator = one(" = ", " != ", " < ", " <= ", " > ", " >= ", " and ", " or ", " + ", " - ", " * ", " mod ");
    return {
      nodes: fc.oneof(
        depth,
        one("//b", "//@x", ".", "*", "@x", "//*"),
        joined(one("//*/", "//b/", "//node()/", "/r/a/"), step, one("", "", "/@*", "//b", "/..")),
        joined(one("("), nodes, one(" | "), nodes, one(")"), predicate),
      ),
      value: fc.oneof(
        depth,
        one("1", "2", "2.5", "'2'", "'b'", "true()", "@x", "//b", "//@x"),
        joined(one("("), value, operator, value, one(")")),
        joined(one("count(", "boolean(", "normalize-space(", "string-length("), nodes, one(")")),
        joined(one("not(", "string(", "floor(", "ceiling(", "round("), value, one(")")),
        ...["contains", "starts-with", "substring-before", "substring-after"].map((name) => call(name, value, value)),
      ),
    };
  });
  const described = (node) => `${node.nodeName.replace(/^#.*/, "")}=${library.select("string()", node)}`;
  fc.assert(
    fc.property(fc.oneof(nodes, joined(one("string("), value, one(")"))), (text) => {
      const expected = library.select(text, dom);
      expect(evaluate(text)).toEqual(Array.isArray(expected) ? expected.map(described) : expected);
    }),
    { seed: 1, numRuns: 600 },
  );
});
