import fc from "fast-check";
import { expect, test } from "vitest";
import { accountsFor, parseHtpasswd } from "./htpasswd.ts";

const HASH = "abNANd1rDfiNc";

const parse = (...lines) => parseHtpasswd(lines.join("\n"), "the file");

test("comments, blank lines, spaces and empty fields mean nothing", () => {
  const untidy = parse('# say "hello :-(', "", ` joe : ${HASH} :: # the boss`, `ann#1:${HASH}:get( a #b ; ) ,:notes`);
  expect(untidy).toEqual(parse(`joe:${HASH}`, `ann#1:${HASH}:get("a #b")`));
  expect([...untidy.keys()]).toEqual(["joe", "ann#1"]);
});

test.each([
  ["joe", "write user:hash"],
  [`:${HASH}`, "write user:hash"],
  ["joe:hunter2", "is not a bcrypt, apr1, SHA or DES hash"],
  ["joe:$6$salt$hunter2", "is not a bcrypt"],
  [`a/b:${HASH}`, "contains a slash"],
  [`ann:${HASH}:get`, "already has a line"],
  [`joe:${HASH}:!erace`, '"erace" is not one of the rights'],
  [`joe:${HASH}:get,!erase`, '"!erase" is not one of the rights'],
  [`joe:${HASH}::!erase`, "must follow the second colon"],
  [`joe:${HASH}:get(a`, "bracket is not closed"],
  [`joe:${HASH}:get("a)`, "quotation mark is not closed"],
  [`joe:${HASH}:get()`, "names no topic"],
  [`joe:${HASH}:!get(“a”)`, "straight double quotes"],
  [`joe:${HASH}:get(startsWith:)`, "nothing follows"],
  [`joe:${HASH}:!get(domain:a)`, "a deny list cannot use domain:"],
])("%j is refused with its line number, and without the password", (line, fault) => {
  const reading = () => parse(`ann:${HASH}\r`, line);
  expect(reading).toThrow(/^the file, line 2: (?!.*(hunter2|abNAN))/);
  expect(reading).toThrow(fault);
});

test("a user gets their own line, else the lines that begin their name, else the star's", () => {
  const accounts = parse(`ship:${HASH}`, `ship1:${HASH}`, "*");
  const lines = (user, byPrefix) => accountsFor(accounts, user, byPrefix).map(({ name }) => name);
  expect(lines("ship1", true)).toEqual(["ship1"]);
  expect(lines("ship12", true)).toEqual(["ship1", "ship"]);
  expect(lines("ship12", false)).toEqual(["*"]);
  expect(lines("airship", true)).toEqual(["*"]);
});

test("any text is read or refused", () => {
  const piece = fc.constantFrom(...':::,;()"!# *\n', "joe", HASH, "get", "startsWith:", "xpath:", "\0");
  const outcomes = new Set();
  const property = fc.property(fc.array(piece, { maxLength: 10 }), (pieces) => {
    try {
      parse(`joe:${HASH}:${pieces.join("")}`);
      outcomes.add("read");
    } catch (error) {
      outcomes.add(`${error.code} ${error.cause.name}`);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 2000 });
  outcomes.delete("resource.configuration BrokerError");
  expect(outcomes).toEqual(new Set(["read", "resource.configuration SyntaxError"]));
});
