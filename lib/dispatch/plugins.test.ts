import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { BrokerError } from "../errors/broker-error.ts";
import { actionOf, combine } from "./plan.ts";
import { DispatchPlugins } from "./plugins.ts";
import { mayStandFor, statusTopicFor } from "./status-topic.ts";

const plugins = new DispatchPlugins();

const XML = `<msgDispatch type='Priority' defaultStatus='slow' defaultAction='send'>
  <onStatus oid='link' content='slow' defaultAction='destroy'>
    <action do='send' ifPriority='7-9'/>
    <action do='queue,notifySender' ifPriority='3-6'/>
  </onStatus>
  <onStatus oid='link' content='night' defaultAction='queue'><action do='send' ifPriority='0,8-'/></onStatus>
  <onStatus oid='own.{user}' content='slow'><action do='queue' ifPriority='-1'/></onStatus>
  <onStatus connectionState='polling'><action do='destroy' ifPriority='0'/></onStatus>
</msgDispatch>`;

const NATIVE = JSON.stringify({
  defaultStatus: "slow",
  rules: [
    {
      topic: "link",
      status: "slow",
      defaultAction: "destroy",
      actions: { "7-9": "send", "3-6": "queue,notifySender" },
    },
    { topic: "link", status: "night", defaultAction: "queue", actions: { "0,8-": "send" } },
    { topic: "own.{user}", status: "slow", actions: { "-1": "queue" } },
    { connection: "polling", actions: { 0: "destroy" } },
  ],
});

/** The first letter of each fate from priority 0 up, as a capital if the sender is told. */
function shown(plan): string {
  const actions = Array.from({ length: 10 }, (_, priority) => actionOf(plan, priority));
  return actions.map(({ fate, notice }) => (notice ? fate[0].toUpperCase() : fate[0])).join("");
}

const planFor = (name, text, connection = "alive", ...statuses: string[][]) =>
  plugins.configure(name, text).plan({
    session: "joe/1",
    connection,
    statuses: statuses.map(([topic, content]) => ({ topic, content })),
  } as never);

describe.each(Object.entries({ XML, NATIVE, "XML as Windows saves it": `\uFEFF${XML.replaceAll("\n", "\r\n")}` }))(
  "%s",
  (_, text) => {
    test.each([
      ["the default status", "alive", [], "dddQQQQsss"],
      ["a block of nothing but sends keeps its default", "alive", [["link", "night"]], "sqqqqqqqss"],
      ["an unknown status", "alive", [["link", "2M"]], "ssssssssss"],
      [
        "the newest status",
        "alive",
        [
          ["own.{user}", "slow"],
          ["link", "slow"],
        ],
        "qqssssssss",
      ],
      ["the connection before the status", "polling", [["link", "slow"]], "dsssssssss"],
      ["no status for a dead connection", "dead", [["link", "slow"]], "ssssssssss"],
    ])("%s", (_, connection, statuses, expected) => {
      expect(shown(planFor("Priority", text, connection, ...statuses))).toBe(expected);
    });
  },
);

test("plans combine to the stricter action and the lower rate", () => {
  const rate = planFor("Rate", '{"messagesPerSecond": 10, "bytesPerSecond": 4000}');
  const plans = [
    rate,
    planFor("Priority", XML),
    planFor("Priority", XML, "alive", ["link", "night"]),
    { bytesPerSecond: 99 },
  ];
  const plan = plans.reduce(combine);
  expect([shown(plan), plan.messagesPerSecond, plan.bytesPerSecond]).toEqual(["dddQQQQqss", 10, 99]);
});

test.each([
  ["Priority", '{\n "rules": [,]}', /not JSON/],
  ["Priority", '{\n "rules" []}', /not JSON at line 2, column 10/],
  ["Priority", '{"rule": []}', /\$ has no "rule"; it takes defaultStatus, defaultAction, rules/],
  [
    "Priority",
    '{"rules": [{"connection": "alive", "actions": {"7-10": "send"}}]}',
    /\$\.rules\[0]\.actions\["7-10"] must name priorities/,
  ],
  ["Priority", '{"rules": [{"connection": "alive", "actions": {"6-3": "send"}}]}', /must name priorities/],
  ["Priority", '{"rules": [{"connection": "alive", "actions": {"10": "send"}}]}', /must name priorities/],
  ["Priority", '{"defaultAction": "send,destroy"}', /\$\.defaultAction must be send, queue or destroy/],
  ["Priority", '{"rules": [{"topic": "link"}]}', /\$\.rules\[0] needs either a topic with its status/],
  ["Priority", '{"rules": [{"topic": "{user}", "status": "a"}]}', /needs more than its placeholder/],
  ["Priority", '{"rules": [{"topic": "a.{usr}", "status": "a"}]}', /may have one placeholder/],
  ["Priority", "<msgDispatch>\n <onStatus", /not well-formed XML at line 2/],
  ["Priority", "<msgDispatch>\n <action/></msgDispatch>", /<action> at line 2, column 2 stands where <onStatus> must/],
  ["Priority", "<msgDispatch defaultActon='send'/>", /line 1, column 1 has no attribute defaultActon/],
  ["Priority", "<msgDispatch><onStatus connectionState='down'/></msgDispatch>", /must be alive, polling or dead/],
  ["Priority", " ".repeat(70_000), /the limit is 65536/],
  ["Rate", '{"messagesPerSecond": "10"}', /\$\.messagesPerSecond must be a number above 0, not "10"/],
  ["Rate", "[]", /\$ must be an object/],
])("bad rules for %s are refused with their position (%#)", (name, text, complaint) => {
  expect(() => plugins.configure(name, text)).toThrow(complaint);
});

test("damaged rules give a refusal or rules that make a plan", () => {
  const damage = fc.tuple(fc.constantFrom(XML, NATIVE), fc.nat(500), fc.nat(12), fc.string({ maxLength: 3 }));
  fc.assert(
    fc.property(damage, ([text, at, cut, insert]) => {
      try {
        expect(shown(planFor("Priority", text.slice(0, at) + insert + text.slice(at + cut)))).toMatch(/^[sqd]{10}$/i);
      } catch (error) {
        expect(error).toMatchObject({ code: "user.configuration", cause: expect.any(BrokerError) });
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("a placeholder stands for a name, whatever that contains", () => {
  expect(statusTopicFor("link.{user}.now", "$&{user}/1")).toBe("link.$&{user}.now");
  expect(statusTopicFor("link.{session}", "joe/1")).toBe("link.joe/1");
  expect(["link.joe", "link.", "links"].map((topic) => mayStandFor("link.{user}", topic))).toEqual([
    true,
    false,
    false,
  ]);
});
