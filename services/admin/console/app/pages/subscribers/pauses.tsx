import type { VNode } from "preact";
import { readObject, SOLE } from "../../api/objects.ts";
import { Action } from "../../parts/action.tsx";
import { Field } from "../../parts/form.tsx";
import { Card } from "../../parts/layout.tsx";
import { Loaded } from "../../parts/states.tsx";
import { type Column, Table } from "../../parts/table.tsx";
import { linkTo } from "../../state/address.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";
import { throwSwitch } from "./actions.tsx";

const COLUMNS: readonly Column<string>[] = [
  {
    title: "Pattern",
    kind: "prose",
    cell: (pattern) => <a href={linkTo(["subscribers"], { search: pattern, empty: "true" })}>{pattern}</a>,
  },
  {
    title: "Actions",
    kind: "actions",
    cell: (pattern) => (
      <Action label="Lift" question={`Lift the pause of ${pattern}?`} run={() => throwSwitch("resume", pattern)}>
        <p>Delivery resumes for every session that it covers.</p>
      </Action>
    ),
  },
];

/** A pause holds for names that have no session yet, so the list of subscribers cannot show them all. */
export function Pauses(): VNode | null {
  const node = useResource(() => readObject<{ pauses: string[] }>("node", SOLE, ["pauses"]), [], SELDOM_MS);
  if (!node.error && !node.data?.pauses.length) return null;
  return (
    <Card title="Pauses in force">
      <Loaded from={node}>
        {({ pauses }) => <Table label="Pauses" rows={pauses} columns={COLUMNS} idOf={String} empty={null} />}
      </Loaded>
    </Card>
  );
}

export function PauseByPattern(): VNode {
  return (
    <Action label="Pause" question="Pause delivery" run={({ pattern = "" }) => throwSwitch("pause", pattern.trim())}>
      <p>Messages are queued until you lift the pause. It also holds for sessions that log in later.</p>
      <Field label="Pattern" hint="A session such as joe/1, a user, or either with * for any text.">
        <input name="pattern" required spellcheck={false} />
      </Field>
    </Action>
  );
}
