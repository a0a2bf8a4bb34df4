import { expect, test } from "vitest";
import { Overflow } from "../generated/blastermq/v1/session.js";
import { readConnect, readDisconnect } from "./connect.ts";
import { connectReply } from "./connect-reply.ts";

const credentials = (user, password = "hush") =>
  `<securityService type="htpasswd" version="1.0"><![CDATA[\n <user>${user}</user>\n <passwd>${password}</passwd>\n]]></securityService>`;
const connect = (inner = "", user = "joe") => readConnect(`\n <qos>${credentials(user)}${inner}</qos>`);

test.each([
  ["joe", "joe"],
  ["joe/2", "joe/2"],
  ["joe/session/2", "joe/2"],
  ["client/joe/session/2", "client/joe/session/2"],
  ["/xmlBlaster/node/heron/client/joe/2", "/node/heron/client/joe/2"],
])("the login name %s is joe's session %s", (login, sessionName) => {
  expect(connect("", login).request).toMatchObject({ user: "joe", sessionName });
});

test.each([
  [credentials("joe", "a&amp;b"), "a&b"],
  [credentials("joe", "__base64:YTxi"), "a<b"],
  ["<securityService><user>joe</user><passwd> a&lt;b </passwd></securityService>", "a<b"],
])("the password is read from %j", (service, password) => {
  expect(readConnect(`<qos>${service}</qos>`).request.password).toBe(password);
});

test("a login states xmlBlaster's defaults, which replace those of a session that it resumes", () => {
  const { request, callback } = connect("<callback type='XMLRPC'> http://h/ </callback>");
  expect(request.options).toMatchObject({
    refuseAddressed: false,
    sameClientOnly: false,
    singleSubscriptions: false,
    queue: { maxEntries: undefined, onOverflow: Overflow.DEAD_MESSAGE },
    delivery: { paused: false, oneway: false, collectMs: 0, maxBatchEntries: 1, maxBatchBytes: 0 },
  });
  expect(callback).toEqual({
    type: "XMLRPC",
    address: "http://h/",
    secret: "unknown",
    retries: 0,
    delayMs: 60_000,
    pingIntervalMs: 60_000,
  });
});

const EVERYTHING = `<persistent/><ptp>false</ptp><duplicateUpdates>false</duplicateUpdates>
  <session name='client/joe/1' timeout='-1' maxSessions='2' clearSessions='true' reconnectSameClientOnly='true' sessionId='old'/>
  <queue relating='connection' maxEntries='9'><address type='SOCKET' retries='9'>socket://h:1</address></queue>
  <queue relating='subject' maxEntries='7'/>
  <queue relating='callback' maxEntries='50' maxBytes='4147483647' onOverflow='discardOldest'>
    <callback type='SOCKET' sessionId='cb' retries='-1' delay='5' pingInterval='0' oneway='true' dispatcherActive='false'
      dispatchPlugin='Priority,1.0'>socket://h:2<burstMode collectTime='200' maxEntries='-1' maxBytes='99'/></callback>
  </queue><clientProperty name='__UTC'>2026</clientProperty>`;

test("every option of a login is read", () => {
  expect(connect(EVERYTHING)).toMatchObject({
    request: {
      maxSessions: 2,
      clearSessions: true,
      resumeSecret: "old",
      options: {
        durable: true,
        timeoutMs: 0,
        refuseAddressed: true,
        sameClientOnly: true,
        singleSubscriptions: true,
        subjectQueue: { maxEntries: 7 },
        queue: { maxEntries: 50, maxBytes: 4_147_483_647, onOverflow: Overflow.DISCARD_OLDEST },
        delivery: { paused: true, oneway: true, collectMs: 200, maxBatchEntries: 0, maxBatchBytes: 99 },
      },
    },
    callback: { secret: "cb", retries: -1, delayMs: 5, pingIntervalMs: 0 },
  });
});

test("a session without a positive number is not durable", () => {
  expect(connect("<persistent/>").request.options.durable).toBe(false);
});

test("the reply has the settings and no password, and the secret where C, Perl and PHP look for it", () => {
  const asked = connect(EVERYTHING);
  const session = { name: "joe/1", options: asked.request.options };
  const facts = { nodeId: "heron", now: 0, startedAt: 5, maxSessions: 10, queued: 3 };
  const reply = connectReply(asked, { secret: "new", session, resumed: true }, facts);

  expect(/sessionId=.*\n/.exec(reply)[0]).toBe("sessionId='new'/>\n");
  expect(reply).not.toContain("hush");
  expect(reply).toContain("<reconnected/>");
  expect(reply).toContain("<instanceId>/xmlBlaster/node/heron/instanceId/5</instanceId>");
  const echoed = readConnect(reply.replace("<qos>", `<qos>${credentials("joe")}`));
  expect(echoed.request).toEqual({ ...asked.request, sessionName: "/node/heron/client/joe/1", resumeSecret: "new" });
  expect(echoed.callback).toEqual(asked.callback);
  expect([...echoed.properties.values()].map(({ value }) => value.value)).toEqual([
    "2026",
    "3",
    "1970-01-01 00:00:00.000Z",
  ]);
});

test("a disconnect keeps the subject queue only if it says so", () => {
  expect(readDisconnect("")).toEqual({ clearSessions: false, keepSubjectQueue: false });
  expect(readDisconnect("<qos><clearSessions/><deleteSubjectQueue>false</deleteSubjectQueue></qos>")).toEqual({
    clearSessions: true,
    keepSubjectQueue: true,
  });
});

test.each([
  [() => readConnect("<qos/>"), "user.security.authentication.accessDenied", "names no user"],
  [() => readConnect("<qos><securityService type='ldap'/></qos>"), "user.configuration", '"ldap"'],
  [() => connect("<queue relating='callback' onOverflow='block'/>"), "user.illegalArgument", '"block"'],
  [() => connect("<queue relating='callback' maxEntries='0'/>"), "user.illegalArgument", "at least 1"],
  [() => connect("<session timeout='1h'/>"), "user.illegalArgument", "timeout of <session>"],
])("refusal %# points at the fault", (attempt, code, words) => {
  expect(attempt).toThrow(expect.objectContaining({ code, message: expect.stringContaining(words) }));
});
