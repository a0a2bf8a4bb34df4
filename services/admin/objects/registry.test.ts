import { join } from "node:path";
import { expect, test } from "vitest";
import { boundsIn } from "../../../lib/management/bounds-text.ts";
import type { ManagedKind } from "../../../lib/management/managed-kind.ts";
import { CHECKOUT } from "../../../test/support/checkout.ts";
import type { Context } from "./context.ts";
import { brokerKinds } from "./registry.ts";

const REFERENCE = join(CHECKOUT, "docs", "managed-objects.md");
const INTRODUCTION = `# Managed objects

<!-- Generated from services/admin/objects by \`npx vitest run services/admin/objects --update\`. -->

[Management](management.md) says how to read, set and run these. A name in italics has a
[visibility](descriptors.md#fields) of 3 or 4, so front ends fold it away. A viewer may run a "reading operation".
`;

const COMMANDS = {
  node: "`__cmd:?NAME`",
  user: "`__cmd:client/USER/?NAME`",
  session: "`__cmd:client/USER/NUMBER/?NAME` or `__cmd:client/USER/session/NUMBER/?NAME`",
  topic: "`__cmd:topic/TOPIC/?NAME`",
  sysprop: "`__cmd:sysprop/?PROPERTY`, which stands for that property's `value`",
  scheduler: "`__cmd:scheduler/?NAME`",
  runlevel: "`__cmd:runlevel/?NAME`",
};

const OPERATIONS = { read: "reading operation", change: "operation", destructive: "destructive operation" };

function row({ name, description, descriptor }, use: string, type: string, ...notes): string {
  const label = descriptor?.get("visibility") > 2 ? `*\`${name}\`*` : `\`${name}\``;
  return `| ${[label, use, type, [description, ...notes].filter(Boolean).join(" ")].join(" | ")} |\n`;
}

function attributeRow(attribute): string {
  const fields = attribute.descriptor.toJSON();
  const type = [attribute.type, fields.units, fields.metricType, boundsIn(fields)].filter(Boolean);
  const cached = fields.currencyTimeLimit > 0 && `Up to ${fields.currencyTimeLimit} s old.`;
  return row(attribute, attribute.writable ? "settable" : "read-only", type.join(", "), cached);
}

function operationRow(operation): string {
  const taken = operation.parameters.map(({ name, descriptor }) => {
    const fallback = descriptor.get("defaultValue");
    const notes = [
      boundsIn(descriptor.toJSON()),
      fallback !== null && (fallback === "" ? "optional" : `by default ${fallback}`),
    ];
    return notes.some(Boolean) ? `\`${name}\` (${notes.filter(Boolean).join(", ")})` : `\`${name}\``;
  });
  const takes = taken.length > 0 && `Takes ${taken.join(", ")}.`;
  return row(operation, OPERATIONS[operation.impact], operation.returns ?? "", takes);
}

function section({ name, description, info, members }: ManagedKind): string {
  const queues = [...members].filter(([, { role }]) => role === "queue");
  const rows = [
    ...info.attributes.map(attributeRow),
    ...info.operations.map(operationRow),
    ...queues.map(([key, queue]) => row({ ...queue, name: key }, "queue", "messages")),
    ...info.notifications
      .filter(({ types }) => !types[0].startsWith("jmx."))
      .map((notification) => row(notification, "notification", `severity ${notification.descriptor.get("severity")}`)),
  ];
  const command = COMMANDS[name] ?? `\`__cmd:${name}/ID/?NAME\``;
  const heading = `\n## ${name[0].toUpperCase()}${name.slice(1)}\n\n${description}\n\n${command}\n`;
  return `${heading}\n| Name | Use | Type | Meaning |\n|---|---|---|---|\n${rows.join("")}`;
}

test("docs/managed-objects.md lists the managed objects as they are declared", async () => {
  const sections = brokerKinds({} as Context).map(section);
  // A description's own links lead to the manual.
  const reference = INTRODUCTION + sections.join("").replaceAll("](#", "](management.md#");
  await expect(reference).toMatchFileSnapshot(REFERENCE);
});
