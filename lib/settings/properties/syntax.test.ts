import fc from "fast-check";
import { expect, test } from "vitest";
import { readProperties } from "./layers.ts";
import { parseProperties } from "./syntax.ts";

const FUZZ = { seed: 7607, numRuns: 500 };

const entries = (text: string) => [...parseProperties(text, "FILE")].map(([key, { value }]) => [key, value]);

test.each([
  ["a=1\nb:2\rc 3\r\n\td \f= 4 \ne", { a: "1", b: "2", c: "3", d: "4 ", e: "" }],
  ["a==1\nb :=2\nc x=y\n=z", { a: "=1", b: "=2", c: "x=y", "": "z" }],
  ["# a=1\n  ! b=2\nc=# 3", { c: "# 3" }],
  ["# not continued \\\na=1", { a: "1" }],
  ["a=1,\\\r\n    2,\\\n# 3\nb=\\\n\nc=4\\", { a: "1,2,# 3", b: "", c: "4" }],
  ["a=C:\\\\\nb=1\\ \nc", { a: "C:\\", b: "1 ", c: "" }],
  ["a\\ b\\=\\:=\\ \\t\\n\\q\\u00e9\\u00\\\n  e8", { "a b=:": " \t\nqéè" }],
  ["a=1\na=2", { a: "2" }],
])("%j", (text, expected) => {
  expect(Object.fromEntries(entries(text))).toEqual(expected);
});

test("a Windows path is refused with its line, not misread as an escape", () => {
  expect(() => entries("\n\nfile=C:\\users")).toThrow("\\u on line 3 of FILE needs four hexadecimal digits");
});

test("any entry reads back, whatever its separator and wherever its line is broken", () => {
  const text = fc.string({ unit: fc.constantFrom(..."ab=:#! \t\f\r\n\\u0é😀\u2028") });
  const escaped = (character: string) => ({ "\n": "\\n", "\r": "\\r" })[character] ?? `\\${character}`;
  const atoms = (plain: string) => [...plain].map((c) => (/[=:#! \t\f\r\n\\]/.test(c) ? escaped(c) : c));
  const separator = fc.constantFrom("=", ":", " ", " = ", "\t:");
  fc.assert(
    fc.property(
      text,
      separator,
      text,
      fc.nat(),
      fc.constantFrom("\n", "\r", "\r\n"),
      (key, between, value, at, end) => {
        const parts = [...atoms(`k${key}`), between, ...atoms(value)];
        const position = at % (parts.length + 1);
        // The spaces that begin a continued line do not count, and they may be the whole separator.
        if (parts[position] !== " ") parts.splice(position, 0, `\\${end}  `);
        expect(entries(`# note${end}${parts.join("")}${end}`)).toEqual([[`k${key}`, value]]);
      },
    ),
    FUZZ,
  );
});

test("any text gives settings or a message about a setting", () => {
  const words = ["nodeId", "dataDir", "session.timeout", "[blastermq]", "x", "${", "$_{", "}", "\\u", "__proto__"];
  const text = fc.string({ unit: fc.constantFrom(...words, ..."===\n\n\n: \\1#"), size: "medium" });
  fc.assert(
    fc.property(text, (content) => {
      try {
        readProperties(parseProperties(content, "FILE"), new Map(), undefined);
      } catch (error) {
        expect(error).toMatchObject({ code: "user.configuration.setting", message: expect.stringContaining("FILE") });
      }
    }),
    FUZZ,
  );
});
