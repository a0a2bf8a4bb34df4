// biome-ignore-all lint/suspicious/noTemplateCurlyInString: references in properties look like placeholders
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { resolveSettings } from "../resolve.ts";
import { splitArguments } from "./arguments.ts";

const folder = mkdtempSync(join(tmpdir(), "blastermq-properties-"));
const file = join(folder, "xmlBlaster.properties");
afterAll(() => rmSync(folder, { recursive: true }));

function read(content: string | Buffer, { args = [], flags = {}, variables = {} } = {}) {
  writeFileSync(file, content);
  const ignored = [];
  const sources = { args: splitArguments(args).properties, onIgnored: (keys) => ignored.push(...keys) };
  return { ...resolveSettings({ properties: file, ...flags }, variables, sources), ignored };
}

test("aliases and keys set settings, and the other keys are listed once", () => {
  const lines = ["session.timeout = 5 ", "topic.destroyDelay=-1", "leaseMs=700", "session.maxSessions=", "a=1", "a=2"];
  expect(read(lines.join("\n"), { args: ["-a", "3", "-b", "-4"] })).toMatchObject({
    sessionTimeoutMs: 5,
    destroyDelayMs: -1,
    leaseMs: 700,
    maxSessions: 10,
    ignored: ["a", "b"],
  });
});

test("a flag outranks an argument, that a variable, that the JSON file, and that the properties", () => {
  const names = ["historySize", "maxSessions", "maxProperties", "queueMaxEntries", "replicas"];
  const config = join(folder, "broker.json");
  writeFileSync(config, JSON.stringify(Object.fromEntries(names.slice(0, 4).map((name) => [name, 2]))));
  const settings = read(names.map((name) => `${name}=1\n`).join(""), {
    variables: { BLASTERMQ_HISTORY_SIZE: "3", BLASTERMQ_MAX_SESSIONS: "3", BLASTERMQ_MAX_PROPERTIES: "3" },
    args: ["-queue/history/maxEntries", "4", "-session.maxSessions", "4"],
    flags: { historySize: 5, config },
  });
  expect(names.map((name) => settings[name])).toEqual([5, 4, 3, 2, 1]);
});

test("--config takes a properties file too", () => {
  expect(read("cluster.node.id=heron", { flags: { properties: undefined, config: file } }).nodeId).toBe("heron");
});

test.each([
  ["heron", 2, {}],
  ["avalon", 3, { args: ["-cluster.node.id", "avalon"], variables: { BLASTERMQ_NODE_ID: "golan" } }],
  ["avalon", 3, { variables: { BLASTERMQ_NODE_ID: "avalon" } }],
  ["golan", 1, { flags: { nodeId: "golan" }, args: ["-cluster.node.id", "avalon"] }],
])("the node %s takes its own keys", (nodeId, maxSessions, sources) => {
  const content = `session.maxSessions[heron]=2\n/node/avalon/session.maxSessions=3\nsession.maxSessions=1
    cluster.node.id=heron\ndataDir=data-\${cluster.node.id}`;
  expect(read(content, sources)).toMatchObject({ nodeId, maxSessions, dataDir: `data-${nodeId}` });
});

test("references reach later keys, arguments and system properties, and matter only where they are used", () => {
  const content = "dataDir=${base[1]}${file.separator}$_{name}$_{none}\nbase[1]=${user.home}\nname=a\nx=${x}${none}";
  expect(read(content, { args: ["-name", "$&"] })).toMatchObject({
    dataDir: `${homedir()}/$&$_{none}`,
    ignored: ["x"],
  });
});

const chain = (length: number, link: (next: string) => string) =>
  `dataDir=\${k0}\n${Array.from({ length }, (_, n) => `k${n}=${link(`\${k${n + 1}}`)}\n`).join("")}k${length}=x`;

test.each([
  ["\nsession.timeout=soon", /^session.timeout on line 2 of \S+ must be a number of milliseconds/],
  ["dataDir=${none}", /^dataDir on line 1 of \S+ refers to none, which is not defined/],
  ["dataDir=${a", /without its closing }/],
  ["dataDir=${a}\na=${b}\nb=${a}", /^a on line 2 of \S+ refers to itself: a > b > a/],
  [chain(40, (next) => next + next), /grows to more than 65536 characters/],
  [chain(60, (next) => next), /50 references/],
  ["config=other.json", /use --config/],
  ['{"nodeId": "heron"}', /is not a properties file/],
])("fault %# is refused", (content, message) => {
  const refusal = { code: "user.configuration.setting", message: expect.stringMatching(message) };
  expect(() => read(content)).toThrow(expect.objectContaining(refusal));
});

const SAVED = "cluster.node.id=Zür\\\r\n  ich\r\n";

test.each([
  ["UTF-8 with a byte-order mark", Buffer.from(`\ufeff${SAVED}`)],
  ["Latin-1", Buffer.from(SAVED, "latin1")],
  ["UTF-16", Buffer.from(`\ufeff${SAVED}`, "utf16le")],
])("%s reads as a clean file does", (_, bytes) => {
  expect(read(bytes)).toMatchObject({ nodeId: "Zürich", ignored: [] });
});

test("a flag keeps a value that begins with a dash", () => {
  const { others } = splitArguments(["--destroy-delay-ms", "-1", "-propertyFile", "f", "--insecure", "-a", "1", "-?"]);
  expect(others).toEqual(["--destroy-delay-ms", "-1", "--properties", "f", "--insecure", "--help"]);
});

test.each([
  [["-cluster.node.id"], "-cluster.node.id needs a value"],
  [["-cluster.node.id", "--insecure"], "-cluster.node.id needs a value"],
  [["-grpc-port", "1"], "-grpc-port needs two dashes: --grpc-port"],
  [["-session.timeout=1", "x"], "-session.timeout needs a space before its value, not ="],
])("%j is refused", (args, message) => {
  expect(() => splitArguments(args)).toThrow(message);
});

test("each set of dispatch rules has a key of its own, and a JSON file may hold them as objects", () => {
  const lines = [
    "dispatch/callback/DispatchPlugin/defaultPlugin=Priority, 1.0 Rate",
    "PriorizedDispatchPlugin/config=<msgDispatch>\\\n  </msgDispatch>",
    "PriorizedDispatchPlugin/config[Priority,2]=<old/>",
  ];
  expect(read(lines.join("\n"), { args: ["-dispatchRules/Priority,2", "<new/>"] })).toMatchObject({
    dispatchPlugins: ["Priority,1.0", "Rate"],
    dispatchRules: { Priority: "<msgDispatch></msgDispatch>", "Priority,2": "<new/>" },
    ignored: [],
  });
  const config = join(folder, "rules.json");
  writeFileSync(config, JSON.stringify({ dispatchRules: { Rate: { bytesPerSecond: 1 } } }));
  expect(read("DispatchPlugin/defaultPlugin=undef", { flags: { config } })).toMatchObject({
    dispatchPlugins: ["none"],
    dispatchRules: { Rate: '{"bytesPerSecond":1}' },
  });
});
