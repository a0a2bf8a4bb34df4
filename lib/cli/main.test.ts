import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { expect, test } from "vitest";
import { CHECKOUT } from "../../test/support/checkout.ts";
import { flagOf } from "../settings/spelling.ts";
import { SETTINGS } from "../settings/table.ts";
import { program } from "./main.ts";
import { SettingsCommand } from "./settings-command.ts";

interface Usage {
  name: string;
  flags: string[];
  takesSettings: boolean;
}

/** The flags that `--help` shows, for a command and each below it. */
function flagsOf(command: Command, name = command.name()): Usage[] {
  const flags = command.options.filter(({ hidden }) => !hidden).map(({ long }) => long);
  return [
    { name, flags, takesSettings: command instanceof SettingsCommand },
    ...command.commands.flatMap((child) => flagsOf(child, `${name} ${child.name()}`)),
  ];
}

const COMMANDS = flagsOf(program());

test("the commands have these flags and no others, besides the settings that docs/settings.md lists", async () => {
  const settings = new Set(Object.keys(SETTINGS).map(flagOf));
  const lines = COMMANDS.map(({ name, flags, takesSettings }) => {
    const own = takesSettings ? flags.filter((flag) => !settings.has(flag)) : flags;
    return `${[name, ...own.toSorted()].join(" ")}\n`;
  });

  await expect(lines.join("")).toMatchFileSnapshot("./flags.txt");
});

test("the manual names every flag", () => {
  const pages = readdirSync(join(CHECKOUT, "docs")).filter((file) => file.endsWith(".md"));
  const named = new Set(pages.flatMap((page) => readFileSync(join(CHECKOUT, "docs", page), "utf8").match(/--[\w-]+/g)));
  const flags = new Set(COMMANDS.flatMap(({ flags }) => flags));

  expect([...flags].filter((flag) => !named.has(flag) && !named.has(flag.replace(/^--no-/, "--")))).toEqual([]);
});
