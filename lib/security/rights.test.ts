import fc from "fast-check";
import { expect, test } from "vitest";
import { compileQuery } from "../selectors/topic-query.ts";
import { assertAdministrator, assertAllowed } from "./rights.ts";
import { parseRights } from "./rights-syntax.ts";

function passes(check) {
  try {
    check();
    return true;
  } catch (error) {
    expect(error.code).toBe("user.security.authorization.notAuthorized");
    return false;
  }
}

function may(rights, verb, value, $case = "topic") {
  const target = verb === "publish" ? { message: { topic: value } } : { selector: { by: { $case, value } } };
  return passes(() => assertAllowed(parseRights(rights), verb, value && target));
}

test.each([
  ["", "erase", "a", true],
  ["publish", "publish", "a", true],
  ["publish", "get", "a", false],
  ["PUBLISHARR(a), publishOneway(b), ping", "publish", "b", true],
  ["publish(a;b)", "publish", "ab", false],
  ["publish(a),publish", "publish", "b", true],
  ['get("exact:a;b")', "get", "a;b", true],
  ["get(urn:a)", "get", "urn:a", true],
  ['get("startsWith:a.")', "get", "a.b", true],
  ["get(startsWith:a.)", "get", "ab", false],
  ["get(endsWith:.b)", "get", "a.b", true],
  ['publish("domain:a")', "publish", "a", false],
  ["! subscribe,unSubscribe", "unSubscribe", "a", false],
  ["!erase", "get", "a", true],
  ["!publish(a)", "publish", "a", false],
  ["!publish(a)", "publish", "b", true],
  ["get(a)", "connect", undefined, true],
  ["get(a)", "disconnect", undefined, true],
  ["!connect", "connect", undefined, false],
])("with %j, %s on %j is %s", (rights, verb, topic, allowed) => {
  expect(may(rights, verb, topic)).toBe(allowed);
});

test.each([
  ["get", "xpath", "//key", true],
  ["get(a)", "xpath", "//key[@oid='a']", false],
  ["get(a)", "domain", "a", false],
  ["!get(a)", "xpath", "//key", false],
  ["!get(a)", "domain", "sport", false],
  ["!erase(a)", "xpath", "//key", true],
  ['get("domain:sport")', "domain", "sport", true],
  ['get("domain:sport")', "xpath", "sport", false],
  [`get("xpath://key[starts-with(@oid,'s.')]")`, "xpath", "//key[starts-with(@oid,'s.')]", true],
  ['get("xpath://a")', "xpath", "//a|//key", false],
  ["get(startsWith:a.)", "wildcard", "a.*.#", true],
  ["get(startsWith:a.)", "wildcard", "a.#", false],
  ["get(wildcard:a.#)", "wildcard", "a.#", true],
  ["get(wildcard:a.#)", "topic", "a.b.c", true],
  ["get(wildcard:a.*)", "topic", "a.b.c", false],
  ["get(wildcard:a.#)", "wildcard", "a.*.c.>", true],
  ["get(wildcard:*.b)", "wildcard", "#.b", false],
  ["get(wildcard:a.>)", "wildcard", "a.#.*", true],
  ["get(wildcard:a.>)", "wildcard", "a.#", false],
  ["get(wildcard:#)", "wildcard", "__sys__Login", false],
  ["get(wildcard:#)", "xpath", "//key", false],
  ["!get(wildcard:*.pay)", "topic", "hr.pay", false],
  ["!get(wildcard:*.pay)", "wildcard", "hr.#", false],
  ["!get(wildcard:*.pay)", "wildcard", "#.news", true],
  ["!get(startsWith:a.)", "wildcard", "b.#", true],
  ["!get(a.b)", "wildcard", "*.b", false],
  ["!get(startsWith:a.b)", "wildcard", "a.>", false],
])("with %j, a get by %s %j is %s", (rights, kind, query, allowed) => {
  expect(may(rights, "get", query, kind)).toBe(allowed);
});

test("a wildcard that is allowed matches no topic that is not", () => {
  const dotted = (...parts) =>
    fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 3 }).map((all) => all.join("."));
  const form = fc.oneof(
    fc.tuple(fc.constantFrom("exact:", "startsWith:", "endsWith:"), dotted("a", "b"), fc.constantFrom("", ".")),
    fc.tuple(fc.constant("wildcard:"), dotted("a", "b", "*", "#", ">", "__a")),
  );
  const names = ["a", "b", "ab", "__a"].flatMap((a) =>
    ["", ".a", ".b"].flatMap((b) => ["", ".a", ".b", ".a.b", ".b.c.a"].map((c) => a + b + c)),
  );
  let compared = 0;
  const property = fc.property(fc.boolean(), form, dotted("a", "b", "*", "#", ">", "__a"), (deny, parts, wildcard) => {
    const rights = `${deny ? "!" : ""}get(${parts.join("")})`;
    if (!may(rights, "get", wildcard, "wildcard")) return;
    const matches = compileQuery({ by: { $case: "wildcard", value: wildcard } });
    const reached = names.filter((name) => matches({ name }));
    compared += reached.length;
    expect(reached.filter((name) => !may(rights, "get", name))).toEqual([]);
  });
  fc.assert(property, { seed: 3, numRuns: 2000 });
  expect(compared).toBeGreaterThan(100);
});

test.each([
  ["subscribe", "topic", "__sys__deadMessage", true],
  ["!subscribe(secret)", "topic", "__sys__deadMessage", false],
  ["subscribe(startsWith:__sys__)", "topic", "__sys__deadMessage", false],
  ["subscribe(startsWith:__sys__)", "topic", "__sys__Login", true],
  ["subscribe(startsWith:__sys__)", "wildcard", "__sys__deadMessage.#", false],
  ["subscribe(wildcard:#)", "wildcard", "#", true],
  ['subscribe("xpath://key")', "xpath", "//key", true],
  ['subscribe("xpath://key[public]")', "xpath", "//key[public]", true],
  ['subscribe("xpath://key[not(secret)]")', "xpath", "//key[not(secret)]", false],
  ['subscribe("xpath://key[not(secret)]";__sys__deadMessage)', "xpath", "//key[not(secret)]", true],
  ['subscribe("xpath://key[@contentMime]")', "xpath", "//key[@contentMime]", false],
  ["subscribe(__sys__deadMessage)", "topic", "__sys__deadMessage", true],
])("dead letters: with %j, a subscribe by %s %j is %s", (rights, kind, value, allowed) => {
  expect(may(rights, "subscribe", value, kind)).toBe(allowed);
});

test.each([
  ["", false],
  ["get,publish", false],
  ["get(startsWith:__)", false],
  ["!get(__cmd:)", false],
  ["subscribe(__cmd:)", false],
  ["get(__cmd:)", true],
  ['publish("startsWith:__cmd:client/")', true],
])("whether %j makes an administrator: %s", (rights, administrator) => {
  expect(passes(() => assertAdministrator(parseRights(rights)))).toBe(administrator);
});
