import { once } from "node:events";
import { createServer } from "node:net";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { doomedParent } from "../../test/support/doomed-parent.ts";
import { runProgram } from "./program.ts";
import { spawnTethered } from "./tether.ts";

test("the program has the child's pid, and gets its arguments untouched", async () => {
  const args = ["two words", "", "$HOME", "`id`; *", "'\"\n"];
  const report = "console.log(JSON.stringify([process.pid, ...process.argv.slice(1)]))";
  const { child, ended } = spawnTethered(process.execPath, ["--eval", report, ...args]);

  expect(JSON.parse(await text(child.stdout))).toEqual([child.pid, ...args]);
  expect(await ended).toBe("exit status 0");
});

test.each(["SIGTERM", "SIGINT"])("kill -9 of the parent sends the program its %s", async (stopSignal) => {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  const connected = once(listener, "connection");
  const program = `
    process.on("${stopSignal}", (signal) => socket.end(signal));
    const socket = require("node:net").connect(${listener.address().port}, "127.0.0.1");`;
  await using parent = await doomedParent(
    "tether",
    `local.spawnTethered(process.execPath, ["--eval", ${JSON.stringify(program)}], { stopSignal: "${stopSignal}" })
       .child.pid`,
  );
  const [socket] = await connected;
  listener.close();

  parent.kill();

  expect(await text(socket)).toBe(stopSignal);
});

test("stop ends the program, and may be called again", async () => {
  const program = spawnTethered("sleep", ["60"]);
  await program.stop();
  await program.stop();
  expect(await program.ended).toBe("signal SIGTERM");
});

test("a failure quotes the status and only the last lines", async () => {
  await expect(runProgram("/bin/sh", ["-c", "seq 1000 >&2; exit 3"])).rejects.toMatchObject({
    code: "resource.configuration",
    message: "sh failed (exit status 3): 996 | 997 | 998 | 999 | 1000",
  });
});

test("a program that cannot be started is a failure, not a hang", async () => {
  await expect(runProgram("/no/such/program", [])).rejects.toThrow(/exit status 12[67].*\/no\/such\/program/);
  await expect(runProgram("true", [], { cwd: "/no/such/folder" })).rejects.toThrow(/ENOENT/);
});
