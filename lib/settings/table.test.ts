import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "../../test/support/checkout.ts";
import { flagOf, textOf } from "./spelling.ts";
import { SETTING_NAMES, type SettingName, settingOf } from "./table.ts";

const MANUAL = join(CHECKOUT, "docs", "settings.md");
const MARKER = "<!-- Generated from lib/settings/table.ts by `npx vitest run lib/settings --update`. -->\n";

function row(name: SettingName): string {
  const { kind, default: fallback, description, alias, only } = settingOf(name);
  const code = (text?: string) => (text === undefined ? "" : `\`${text}\``);
  const commands = only === undefined ? "" : ` Only for ${only.map(code).join(" and ")}.`;
  const cells = [
    code(flagOf(name)),
    code(name),
    kind.placeholder.replace("|", ", "),
    fallback === undefined ? "" : code(textOf(name, fallback)),
    description.replace(/--[a-z-]+/g, code) + commands + (alias === undefined ? "" : ` Alias: ${code(alias)}.`),
  ];
  return `| ${cells.join(" | ")} |\n`;
}

function section(group: string): string {
  const rows = SETTING_NAMES.filter((name) => settingOf(name).group === group).map(row);
  return `\n## ${group}\n\n| Flag | Key | Value | Default | Meaning |\n|---|---|---|---|---|\n${rows.join("")}`;
}

test("docs/settings.md lists the settings as they are", async () => {
  const [introduction] = readFileSync(MANUAL, "utf8").split(MARKER);
  const groups = new Set(SETTING_NAMES.map((name) => settingOf(name).group));
  await expect(introduction + MARKER + [...groups].map(section).join("")).toMatchFileSnapshot(MANUAL);
});

test.each(SETTING_NAMES.filter((name) => settingOf(name).default !== undefined))(
  "the default of %s is a value that a user could give",
  (name) => {
    const { kind, default: fallback } = settingOf(name);
    expect(kind.parse(textOf(name, fallback))).toBe(fallback);
  },
);
