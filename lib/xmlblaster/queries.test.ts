import { expect, test } from "vitest";
import { IfSubscribed } from "../generated/blastermq/v1/broker.js";
import { isRefresh, readErase, readGet, readSubscribe, readUnsubscribe } from "./queries.ts";
import { subscribeReply, unsubscribeReplies } from "./replies.ts";

const query = (inner = "", key = "<key oid='t'/>") => ({ key, qos: `<qos>${inner}</qos>` });
const subscribe = (inner, key) => readSubscribe(query(inner, key), "joe/1");

test.each([
  ["<key oid='t' queryType='exact'/>", "topic", "t"],
  ["\n <key oid='' queryType='XPATH'>\n //key[@oid=&apos;a&apos;]\n </key>", "xpath", "//key[@oid='a']"],
  ["<key><![CDATA[//a[@n<3]]]></key>", "xpath", "//a[@n<3]"],
  ["<key queryType='DOMAIN' domain='d'/>", "domain", "d"],
])("%j selects by %s", (key, $case, value) => {
  expect(readGet(query("", key)).selector).toEqual({ by: { $case, value } });
});

test("a plain subscription is transient, has the newest message as its initial update, and gets a new id", () => {
  const [first, second] = [subscribe(), subscribe("", "<key queryType='XPATH'>//a</key>")];
  expect(first).toMatchObject({
    subscriptionId: expect.stringMatching(/^__subId:\d+$/),
    initial: { count: undefined, oldestFirst: false },
    options: { transient: true, filters: [], noLocal: false, newestOnly: false },
    ifSubscribed: IfSubscribed.UNSPECIFIED,
  });
  expect(second.subscriptionId).toMatch(/^__subId:XPATH\d+$/);
});

test("every option of a subscription is read", () => {
  const request = subscribe(`<subscribe id='__subId:client/joe/session/1-exact:t'/><persistent/><updateOneway/>
    <local>false</local><notify>false</notify><meta>false</meta><content>false</content>
    <multiSubscribe>false</multiSubscribe><history numEntries='-1' newestFirst='false'/>
    <filter type='Sql92Filter' version='1.0'><![CDATA[ n < 3 ]]></filter><filter type='GnuRegexFilter'>a.*</filter>
    <clientProperty name='__newestOnly' type='boolean'>true</clientProperty>`);
  expect(request).toMatchObject({
    subscriptionId: "__subId:client/joe/session/1-exact:t",
    initial: { count: -1, oldestFirst: true },
    ifSubscribed: IfSubscribed.REPLACE,
  });
  expect(request.options).toEqual({
    filters: [{ by: { $case: "sql92", value: "n < 3" } }, { by: { $case: "regex", value: "a.*" } }],
    noLocal: true,
    noEraseNotice: true,
    oneway: true,
    newestOnly: true,
    omitContent: true,
    omitMetadata: true,
    transient: false,
  });
});

test("initialUpdate outranks history", () => {
  expect(subscribe("<initialUpdate>false</initialUpdate><history numEntries='3'/>").initial.count).toBe(0);
});

test("only a repeat with multiSubscribe=false is answered with a warning", () => {
  const single = subscribe("<multiSubscribe>false</multiSubscribe>");
  const warns = (request, resumed) => subscribeReply(request, { subscriptionId: "s", resumed }).includes("WARNING");
  expect([warns(single, true), warns(single, false), warns(subscribe(), true)]).toEqual([true, false, false]);
});

test("an unSubscribe names a subscription or what it selects, and a query answers with its children", () => {
  expect(readUnsubscribe(query("", "<key oid='__subId:7'/>")).target.$case).toBe("subscriptionId");
  expect(readUnsubscribe(query()).target.$case).toBe("selector");
  const replies = unsubscribeReplies({ subscriptionIds: ["q", "e"], coveredTopics: new Map([["q", 2]]) });
  expect(replies.map((reply) => /id='(.*?)'/.exec(reply)[1])).toEqual(["q", "q:1", "q:2", "e"]);
});

test("a get may be a refresh, or read a queue", () => {
  expect([readGet(query("", "<key oid='__refresh'/>")), readGet(query())].map(isRefresh)).toEqual([true, false]);
  const spec = "<![CDATA[maxEntries=3&maxSize=-1&consumable=true&waitingDelay=-1&subscriptionId=__subId:7]]>";
  expect(readGet(query(`<querySpec type='QueueQuery'>${spec}</querySpec>`)).queueQuery).toEqual({
    maxEntries: 3,
    maxBytes: 0,
    consume: true,
    waitMs: -1,
  });
});

test.each([
  ["<erase forceDestroy='true'/>", false],
  ["<erase><history numEntries='-1'/></erase>", true],
  ["<history numEntries='-1'/>", true],
])("an erase with %s has historyOnly %s", (inner, historyOnly) => {
  expect(readErase(query(inner)).historyOnly).toBe(historyOnly);
});

test.each([
  [() => subscribe("<subscribe id='mine'/>"), "user.subscribe.id", "__subId:client/joe/session/1-"],
  [() => subscribe("<subscribe id='__subId:client/ann/session/1-a'/>"), "user.subscribe.id", "must start with"],
  [() => subscribe("", "<key queryType='REGEX'>a</key>"), "user.query.type.invalid", '"REGEX"'],
  [() => subscribe("<filter>8</filter>"), "user.illegalArgument", "no type"],
  [() => subscribe("<history numEntries='many'/>"), "user.illegalArgument", "numEntries of <history>"],
  [() => readGet(query("<querySpec>maxEntrys=1</querySpec>")), "user.illegalArgument", '"maxEntrys"'],
  [() => readErase(query("<history numEntries='2'/>")), "user.illegalArgument", "whole history"],
])("refusal %# points at the fault", (attempt, code, words) => {
  expect(attempt).toThrow(expect.objectContaining({ code, message: expect.stringContaining(words) }));
});
