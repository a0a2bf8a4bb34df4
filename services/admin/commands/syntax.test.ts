import { expect, test } from "vitest";
import { parseCommand } from "./syntax.ts";

test.each([
  ["?freeMem", "node", "heron", "freeMem", ""],
  ["/node/heron/?exit=-1", "node", "heron", "exit", "-1"],
  ["client/joe/?maxSessions=3", "user", "joe", "maxSessions", "3"],
  ["client/?who=/?uptime", "user", "?who=", "uptime", ""],
  ["/client/joe/1/?dispatcherActive=false", "session", "joe/1", "dispatcherActive", "false"],
  ["/node/heron/client/joe/session/-7/?uptime", "session", "joe/-7", "uptime", ""],
  ["client/session/1/?uptime", "session", "session/1", "uptime", ""],
  ["topic/a/b/?stateStr", "topic", "a/b", "stateStr", ""],
  ["topic//a/?b=c/?stateStr", "topic", "/a/?b=c", "stateStr", ""],
  ["sysprop/?plugin/socket/port", "sysprop", "plugin/socket/port", "value", ""],
  ["sysprop/?url[a]=http://h/?q=1&r", "sysprop", "url[a]", "value", "http://h/?q=1&r"],
  [
    "scheduler/?addScheduler=a&* * * * * invoke job/b/?line",
    "scheduler",
    "-",
    "addScheduler",
    "a&* * * * * invoke job/b/?line",
  ],
  ["queue/joe/1/?note=a/?b", "queue", "joe/1", "note", "a/?b"],
  ["object/Cache/?size", "object", "Cache", "size", ""],
])("%s", (written, kind, id, member, value) => {
  expect(parseCommand(`__cmd:${written}`, "heron")).toMatchObject({ kind, id, member, value });
});

test("a node's name may be written with its slashes or without", () => {
  for (const node of ["http://host:3412", "http:host:3412"]) {
    const { absolute } = parseCommand(`__cmd:/node/${node}/?nodeId`, "http://host:3412");
    expect(absolute).toBe("__cmd:/node/http:host:3412/?nodeId");
  }
});

test.each(["", "?", "?=1", "nodeId", "client/joe", "client/joe/x/?uptime", "topic/?stateStr", "/node/avalon/?nodeId"])(
  "%j is refused",
  (written) => {
    const refusal = expect.objectContaining({ code: "user.illegalArgument" });
    expect(() => parseCommand(`__cmd:${written}`, "heron")).toThrow(refusal);
  },
);
