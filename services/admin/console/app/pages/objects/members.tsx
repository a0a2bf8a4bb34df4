import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { invoke, type Snapshot, setAttribute, type Value } from "../../api/objects.ts";
import { Action } from "../../parts/action.tsx";
import type { Answers } from "../../parts/form.tsx";
import { asSentence } from "../../parts/format.ts";
import { Empty } from "../../parts/states.tsx";
import { type Column, Table } from "../../parts/table.tsx";
import { type Attribute, type Member, type Operation, titleOf } from "./model.ts";
import { Description, ValueField, ValueText } from "./values.tsx";

interface Props<Of> {
  kind: string;
  snapshot: Snapshot;
  members: readonly Of[];
}

const NAME: Column<Member> = {
  title: "Name",
  kind: "prose",
  cell: (member) => (
    <div class="member">
      <strong>{titleOf(member)}</strong>
      <small>
        <Description of={member} />
      </small>
    </div>
  ),
};

export function Attributes({ kind, snapshot, members }: Props<Attribute>): VNode {
  const { id, attributes, errors, disabled } = snapshot;

  function value({ name, type, readable, descriptor }: Attribute): ComponentChildren {
    if (!readable) return <span class="muted">Can only be set</span>;
    if (disabled?.includes(name)) return <span class="muted">Disabled</span>;
    if (errors?.[name]) return <span class="fault">{asSentence(errors[name].message)}</span>;
    if (!(name in attributes)) return <span class="muted">…</span>;
    return <ValueText value={attributes[name]} type={type} units={descriptor.units} />;
  }

  function setter(attribute: Attribute): ComponentChildren {
    const { name, writable } = attribute;
    const title = titleOf(attribute);
    const run = (answers: Answers): Promise<string> =>
      setAttribute(kind, id, name, answers[name] ?? "").then(() => `${title} is set.`);
    return (
      writable && (
        <Action label="Set" question={`Set ${title} of ${id}`} disabled={disabled?.includes(name)} run={run}>
          <ValueField of={attribute} initial={attributes[name]} />
        </Action>
      )
    );
  }

  const columns: Column<Attribute>[] = [
    NAME,
    { title: "Value", kind: "prose", cell: value },
    { title: "Actions", kind: "actions", cell: setter },
  ];
  const empty = <Empty icon="cube" title="It shows no attributes" />;
  return <Table label="Attributes" rows={members} columns={columns} idOf={({ name }) => name} empty={empty} />;
}

export function Operations({ kind, snapshot: { id, disabled }, members }: Props<Operation>): VNode {
  const [results, setResults] = useState<ReadonlyMap<string, Value>>(new Map());

  function runner(operation: Operation): VNode {
    const { name, impact, parameters, returns } = operation;
    async function run(answers: Answers): Promise<string> {
      const result = await invoke(kind, id, name, answers);
      if (returns !== null) setResults((earlier) => new Map(earlier).set(name, result));
      return `${titleOf(operation)} has run.`;
    }
    return (
      <Action
        label="Run"
        question={`Run ${titleOf(operation)} on ${id}?`}
        tone={impact === "destructive" ? "danger" : undefined}
        readOnly={impact === "read"}
        disabled={disabled?.includes(name)}
        run={run}
      >
        <p>
          <Description of={operation} /> {impact === "destructive" && "This cannot be undone."}
        </p>
        {parameters.map((parameter) => (
          <ValueField key={parameter.name} of={parameter} initial={parameter.descriptor.defaultValue} />
        ))}
      </Action>
    );
  }

  const columns: Column<Operation>[] = [
    NAME,
    {
      title: "Result",
      kind: "prose",
      cell: ({ name, returns }) => results.has(name) && <ValueText value={results.get(name)} type={returns} />,
    },
    { title: "Actions", kind: "actions", cell: runner },
  ];
  return <Table label="Operations" rows={members} columns={columns} idOf={({ name }) => name} empty={null} />;
}
