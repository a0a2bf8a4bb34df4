import { join } from "node:path";
import { expect, test } from "vitest";
import type { ManagedKind, Member } from "../../../lib/management/managed-kind.ts";
import { CHECKOUT } from "../../../test/support/checkout.ts";
import type { Context } from "./context.ts";
import { brokerRegistry } from "./registry.ts";

const REFERENCE = join(CHECKOUT, "docs", "managed-objects.md");
const INTRODUCTION = `# Managed objects

<!-- Generated from services/admin/objects by \`npx vitest run services/admin/objects --update\`. -->

[Management](management.md) says how to read, set and run these.
`;

const COMMANDS = {
  node: "`__cmd:?NAME`",
  user: "`__cmd:client/USER/?NAME`",
  session: "`__cmd:client/USER/NUMBER/?NAME` or `__cmd:client/USER/session/NUMBER/?NAME`",
  topic: "`__cmd:topic/TOPIC/?NAME`",
  sysprop: "`__cmd:sysprop/?PROPERTY`, which stands for that property's `value`",
  scheduler: "`__cmd:scheduler/?NAME`",
  job: "`__cmd:job/JOB/?NAME`",
  plugin: "`__cmd:plugin/ID/?NAME`",
};

function cells(member: Member): string[] {
  if (member.role === "queue") return ["queue", "messages", member.description];
  if (member.role === "attribute") {
    const type = member.units === undefined ? member.type : `${member.type}, ${member.units}`;
    return ["write" in member ? "settable" : "read-only", type, member.description];
  }
  const { parameters = {}, returns, description } = member;
  const taken = Object.entries(parameters).map(([name, { default: fallback }]) =>
    fallback === undefined ? `\`${name}\`` : `\`${name}\` (${fallback === "" ? "optional" : `by default ${fallback}`})`,
  );
  return ["operation", returns, description + (taken.length > 0 ? ` Takes ${taken.join(", ")}.` : "")];
}

function section({ name, description, members }: ManagedKind): string {
  const rows = [...members].map(([key, member]) => `| \`${key}\` | ${cells(member).join(" | ")} |\n`);
  const heading = `\n## ${name[0].toUpperCase()}${name.slice(1)}\n\n${description}\n\n${COMMANDS[name] ?? `\`__cmd:${name}/ID/?NAME\``}\n`;
  return `${heading}\n| Name | Use | Type | Meaning |\n|---|---|---|---|\n${rows.join("")}`;
}

test("docs/managed-objects.md lists the managed objects as they are declared", async () => {
  const sections = Object.values(brokerRegistry({} as Context)).map(section);
  // A description's own links lead to the manual.
  const reference = INTRODUCTION + sections.join("").replaceAll("](#", "](management.md#");
  await expect(reference).toMatchFileSnapshot(REFERENCE);
});
