import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { flagOf } from "../../../lib/settings/spelling.ts";
import { SETTING_NAMES } from "../../../lib/settings/table.ts";
import { startBroker } from "../../support/broker.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import { keySetOf } from "../../support/issuer.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";
import { signer } from "./cast.ts";

const MANUAL = readFileSync(join(CHECKOUT, "docs", "security.md"), "utf8").replace(/ \\\n +/g, " ");

const commands = (beginning: string) => MANUAL.split("\n").filter((line) => line.startsWith(beginning));

export function manual(): void {
  test("its commands set up a broker that takes passwords and tokens over TLS", async () => {
    await using folder = await temporaryFolder();
    await promisify(execFile)("sh", ["-ec", commands("openssl ").join("\n")], { cwd: folder.path });
    await writeFile(join(folder.path, "users.htpasswd"), /```text\n(.*?)```/s.exec(MANUAL)[1]);
    await writeFile(join(folder.path, "keys.json"), keySetOf(signer));
    await writeFile(join(folder.path, "token"), await signer.sign(JSON.parse(/```json\n(.*?)```/s.exec(MANUAL)[1])));
    const wordsOf = (command: string) =>
      command.split(" ").map((word) => (existsSync(join(folder.path, word)) ? join(folder.path, word) : word));

    const flags = commands("blastermq start").flatMap((command) => wordsOf(command).slice(2));
    await using broker = await startBroker({ flags: [...flags, "--host", "127.0.0.1"] });
    const publishes = commands("blastermq pub");
    expect(publishes).toHaveLength(2);
    for (const command of publishes) {
      const env = { BLASTERMQ_PASSWORD: command.includes("--user") ? "secret" : undefined };
      expect(await broker.cli(wordsOf(command).slice(1), { env })).toMatchObject({ code: 0, stderr: "" });
    }
  });

  test("its services are given only settings that exist", () => {
    const flags = commands("blastermq service").flatMap((command) => command.match(/--[\w-]+/g));
    expect(flags).toContain("--internal-tls-ca");
    expect(SETTING_NAMES.map(flagOf)).toEqual(expect.arrayContaining(flags));
  });
}
