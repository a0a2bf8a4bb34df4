import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { environmentWith } from "./environment.ts";
import { refuseOpenInternalPort, refuseOpenListener, resolveSettings } from "./resolve.ts";

const folder = mkdtempSync(join(tmpdir(), "blastermq-settings-"));
const config = join(folder, "broker.json");
afterAll(() => rmSync(folder, { recursive: true }));

const fromVariables = (variables) => resolveSettings({}, variables);

function fromFile(content: string | Buffer, flags = {}, variables = {}) {
  writeFileSync(config, content);
  return resolveSettings({ config, ...flags }, variables);
}

function refusal(attempt: () => unknown): string {
  try {
    attempt();
  } catch (error) {
    expect(error.code).toBe("user.configuration.setting");
    return error.message.replace(config, "FILE");
  }
  throw new Error("it was accepted");
}

test("a flag outranks a variable, a variable the file, and the file the default", () => {
  const file = JSON.stringify({ historySize: 1, maxSessions: 1, maxProperties: 1 });
  const variables = { BLASTERMQ_HISTORY_SIZE: "2", BLASTERMQ_MAX_SESSIONS: "2" };
  expect(fromFile(file, { historySize: 3 }, variables)).toMatchObject({
    historySize: 3,
    maxSessions: 2,
    maxProperties: 1,
    queueMaxEntries: 1000,
  });
});

test("random ports leave a port that is set as it is", () => {
  expect(resolveSettings({ randomPorts: true, grpcPort: 7 }, {})).toMatchObject({ grpcPort: 7, internalPort: 0 });
});

test("settings reach a child process unchanged, and those left out do not", () => {
  const settings = resolveSettings({ cacheBytes: 1025, dbAdmin: false, nodeId: " Möwe = 1 " }, {});
  const environment = environmentWith(settings, { BLASTERMQ_READY_FILE: "the parent's", HOME: "/home/joe" });
  expect(fromVariables(environment)).toEqual(settings);
  expect(environment.HOME).toBe("/home/joe");
});

describe("values", () => {
  test.each([
    ["4096", 4096],
    ["16MiB", 16 * 2 ** 20],
    ["1.5 gib", 1.5 * 2 ** 30],
    ["10MB", 10_000_000],
    ["2KB", 2000],
  ])("%s is a size", (text, bytes) => {
    expect(fromVariables({ BLASTERMQ_CACHE_BYTES: text }).cacheBytes).toBe(bytes);
  });

  test.each(["0", "-1", "1.000", "1,5MiB", "16M", "MiB", "0x10", "9".repeat(400)])("%s is not a size", (text) => {
    expect(refusal(() => fromVariables({ BLASTERMQ_CACHE_BYTES: text }))).toMatch(
      /^BLASTERMQ_CACHE_BYTES must be a size from 1 to 1024TiB, not ".{1,60}"$/,
    );
  });

  test.each([
    ["GRPC_PORT", "65536", 'a whole number from 0 to 65535, not "65536"'],
    ["PING_INTERVAL_MS", "30s", 'a number of milliseconds from 10 to 2147483647, not "30s"'],
    ["DB_ADMIN", "nein", 'true or false, not "nein"'],
    ["HOST", "localhost:80", 'an IP address or a host name, without a port, not "localhost:80"'],
    ["SESSION_ADDRESS", "session", 'HOST:PORT, or several with commas between, not "session"'],
    ["NODE_ID", "a\nb", '1 to 255 printable characters, not "a\\nb"'],
    ["TABLE_NAME_PREFIX", "x; --", 'made of letters, digits and underscores, not "x; --"'],
  ])("a bad %s gets one sentence", (name, text, expected) => {
    expect(refusal(() => fromVariables({ [`BLASTERMQ_${name}`]: text }))).toBe(`BLASTERMQ_${name} must be ${expected}`);
  });

  test.each(["mysql://joe:hunter2@db/x", "postgres://joe:hunter2#@db/x", "postgres://joe:hunter2%@db/x"])(
    "the refusal of %s does not repeat it",
    (url) => expect(refusal(() => fromVariables({ BLASTERMQ_DATABASE_URL: url }))).not.toContain("hunter2"),
  );

  test("a database may be reached through its socket", () => {
    const url = "postgresql://joe@/broker?host=/run/postgresql";
    expect(fromVariables({ BLASTERMQ_DATABASE_URL: url }).databaseUrl).toBe(url);
  });
});

describe("variables", () => {
  test("a misspelt one is answered with the nearest", () => {
    expect(refusal(() => fromVariables({ BLASTERMQ_DATABSE_URL: "x" }))).toBe(
      "BLASTERMQ_DATABSE_URL is not a setting; did you mean BLASTERMQ_DATABASE_URL?",
    );
  });

  test("those of Kubernetes and of the client commands, and empty ones, change nothing", () => {
    const settings = fromVariables({
      BLASTERMQ_SERVICE_HOST: "10.0.0.7",
      BLASTERMQ_SERVICE_PORT: "50051",
      BLASTERMQ_PORT: "tcp://10.0.0.7:50051",
      BLASTERMQ_GRPC_PORT: "tcp://10.0.0.7:50051",
      BLASTERMQ_QUEUE_STORAGE_SERVICE_PORT_GRPC: "50052",
      BLASTERMQ_SESSION_PORT_50052_TCP: "tcp://10.0.0.8:50052",
      BLASTERMQ_SESSION_PORT_50052_TCP_ADDR: "10.0.0.8",
      BLASTERMQ_SERVER: "broker:50051",
      BLASTERMQ_USER: "joe",
      BLASTERMQ_PASSWORD: "secret",
      BLASTERMQ_NODE_ID: "",
    });
    expect(settings).toEqual(fromVariables({}));
  });

  test("one can name the file", () => {
    writeFileSync(config, '{"nodeId": "heron"}');
    expect(fromVariables({ BLASTERMQ_CONFIG: config }).nodeId).toBe("heron");
  });
});

describe("the file", () => {
  const text = '{\r\n  "nodeId": "Möwe",\r\n  "cacheBytes": "1KiB"\r\n}\r\n';

  test.each([
    ["UTF-8", Buffer.from(text)],
    ["Latin-1", Buffer.from(text, "latin1")],
    ["UTF-8 with a byte-order mark", Buffer.from(`\ufeff${text}`)],
    ["UTF-16LE with a byte-order mark", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16BE with a byte-order mark", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
    ["UTF-16LE", Buffer.from(text, "utf16le")],
    ["UTF-16BE", Buffer.from(text, "utf16le").swap16()],
  ])("reads the same in %s", (_encoding, bytes) => {
    expect(fromFile(bytes)).toMatchObject({ nodeId: "Möwe", cacheBytes: 1024 });
  });

  test("takes xmlBlaster's names, and null for unset", () => {
    const settings = fromFile('{"cluster.node.id": "heron", "session.timeout": 0, "host": null}');
    expect(settings).toMatchObject({ nodeId: "heron", sessionTimeoutMs: 0, host: "127.0.0.1" });
  });

  test.each([
    [Buffer.from([0xff, 0xfe, 0x7b]), "FILE is not valid UTF-16LE; save it as UTF-8"],
    ['{"node-id": "a"}', "node-id in FILE is not a setting; did you mean nodeId?"],
    ['{"__proto__": {}}', /^__proto__ in FILE is not a setting/],
    ['{"grpcPort": 1.5}', 'grpcPort in FILE must be a whole number from 0 to 65535, not "1.5"'],
    ['{"grpcPort": [1]}', "grpcPort in FILE must be a whole number from 0 to 65535"],
    ['{"nodeId": "a", "cluster.node.id": "b"}', "FILE sets both nodeId and cluster.node.id; keep one of them"],
    ['{"config": "other.json"}', "FILE names another configuration file; put all settings in one"],
    ["[]", 'FILE must hold one JSON object, such as {"grpcPort": 50051}'],
    ["", "FILE is not valid JSON: Unexpected end of JSON input"],
    ['{\n"grpcPort": 1,\n}', /^FILE is not valid JSON: .* on line 3$/],
    ['{"databaseUrl": hunter2}', /^FILE is not valid JSON: Unexpected token 'h'$/],
  ])("%s is refused with the cause", (content, message) => {
    expect(refusal(() => fromFile(content))).toMatch(message);
  });

  test("must exist", () => {
    expect(refusal(() => resolveSettings({ config: join(folder, "none") }, {}))).toMatch(/ENOENT.*check --config$/);
  });
});

describe("listening", () => {
  const check = (flags) => () => refuseOpenListener(resolveSettings(flags, {}));

  test.each(["127.0.0.1", "127.8.0.1", "::1", "localhost"])("on %s needs no more", (host) => {
    expect(check({ host })).not.toThrow();
  });

  test.each(["0.0.0.0", "::", "192.0.2.1", "127.0.0.1.example.com"])("on %s needs --insecure", (host) => {
    expect(refusal(check({ host }))).toContain("--insecure");
    expect(check({ host, insecure: true })).not.toThrow();
  });

  test("beyond loopback with an htpasswd file needs no --insecure, except for a service's internal port", () => {
    const guarded = { host: "0.0.0.0", htpasswd: "users" };
    expect(check(guarded)).not.toThrow();
    expect(refusal(check({ ...guarded, htpasswd: "NONE" }))).toContain("--htpasswd");
    for (const flags of [guarded, { internalHost: "0.0.0.0" }]) {
      const checkInternal = (more) => () => refuseOpenInternalPort(resolveSettings({ ...flags, ...more }, {}));
      expect(refusal(checkInternal({}))).toContain("--internal-token");
      for (const remedy of ["insecure", "internalToken", "internalTlsCa"]) {
        expect(checkInternal({ [remedy]: remedy === "insecure" || "a".repeat(16) })).not.toThrow();
      }
    }
  });
});
