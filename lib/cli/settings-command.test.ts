import { expect, test } from "vitest";
import { settingsOf } from "../settings/table.ts";
import { SettingsCommand } from "./settings-command.ts";

function parse(...args: string[]) {
  const command = new SettingsCommand("start", settingsOf("start")).argument("[word]").exitOverride();
  command.parse(args, { from: "user" });
  return { ...command.settings(), word: command.args[0] };
}

test("every flag sets the setting of its name", () => {
  const settings = parse("--node-id", "heron", "--max-content-bytes=1KiB", "--ping-timeout-ms", "50");
  expect(settings).toMatchObject({ nodeId: "heron", maxContentBytes: 1024, pingTimeoutMs: 50 });
});

test.each([
  [["--insecure"], true],
  [["--insecure=true"], true],
  [["--insecure", "--no-insecure"], false],
  [["--insecure", "--insecure=false"], false],
  [["--insecure", "false"], false],
])("%j is %s, and leaves the next word alone", (args, insecure) => {
  expect(parse(...args, "gateway")).toMatchObject({ insecure, word: "gateway" });
});

test.each([
  ["--databse-url=postgres://joe:secret@db", "--databse-url is not a setting; did you mean --database-url?"],
  ["--nodeId", "--nodeId is not a setting; did you mean --node-id?"],
  ["--redis-url=redis://cache", "--redis-url has no meaning for blastermq start"],
  ["--db-admin=maybe", '--db-admin must be true or false, not "maybe"'],
  ["--data-dir=", '--data-dir must be a path, not ""'],
])("%s is refused", (arg, message) => {
  expect(() => parse(arg)).toThrow(expect.objectContaining({ code: "user.configuration.setting", message }));
});

test("a flag whose value was left out does not take the next flag for it", () => {
  expect(() => parse("--data-dir", "--random-ports")).toThrow("--data-dir needs a value");
});
