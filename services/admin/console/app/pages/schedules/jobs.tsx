import type { VNode } from "preact";
import { invoke, listObjects, type Snapshot, SOLE } from "../../api/objects.ts";
import { Action } from "../../parts/action.tsx";
import { type Answers, Field } from "../../parts/form.tsx";
import { Badge, Card, type Tone } from "../../parts/layout.tsx";
import { Loaded } from "../../parts/states.tsx";
import { type Column, PAGE_SIZE, Pager, Table } from "../../parts/table.tsx";
import { RelativeTime } from "../../parts/time.tsx";
import { linkTo, useAddress } from "../../state/address.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";

interface Job {
  readonly line: string;
  readonly timeZone: string;
  readonly configured: boolean;
  readonly nextRun: string | null;
  readonly lastRun: string | null;
  readonly lastOutcome: "started" | "succeeded" | "failed" | "missed" | null;
  readonly lastResult: string | null;
}

const ATTRIBUTES = ["line", "timeZone", "configured", "nextRun", "lastRun", "lastOutcome", "lastResult"] as const;
const TONES = { started: "info", succeeded: "good", failed: "bad", missed: "warn" } satisfies Record<string, Tone>;

const COLUMNS: readonly Column<Snapshot<Job>>[] = [
  { title: "Job", kind: "name", cell: ({ id }) => <a href={linkTo(["objects", "job", id])}>{id}</a> },
  { title: "Line", kind: "prose", cell: ({ attributes }) => <code class="clamped">{attributes.line}</code> },
  { title: "Time zone", cell: ({ attributes }) => attributes.timeZone },
  { title: "Next run", cell: ({ attributes }) => <RelativeTime time={attributes.nextRun} ahead /> },
  { title: "Last run", cell: ({ attributes }) => <LastRun {...attributes} /> },
  {
    title: "Actions",
    kind: "actions",
    cell: ({ id, attributes }) => (attributes.configured ? <small>Configured</small> : <RemoveJob name={id} />),
  },
];

export function Jobs(): VNode | null {
  const { after } = useAddress().query;
  const jobs = useResource(() => listObjects<Job>("job", ATTRIBUTES, { after, limit: PAGE_SIZE }), [after], SELDOM_MS);
  if (jobs.data?.objects.length === 0 && !after) return null;
  return (
    <Card title="Jobs">
      <Loaded from={jobs}>
        {({ objects, next }) => (
          <>
            <Table label="Jobs" rows={objects} columns={COLUMNS} idOf={({ id }) => id} empty={null} />
            <Pager next={next} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

function LastRun({ lastRun, lastOutcome, lastResult }: Job): VNode {
  return (
    <span title={lastResult ?? undefined}>
      {lastOutcome && <Badge tone={TONES[lastOutcome]}>{lastOutcome}</Badge>} <RelativeTime time={lastRun} />
    </span>
  );
}

export function AddJob(): VNode {
  const run = async (answers: Answers): Promise<string> =>
    `${await invoke<string>("scheduler", SOLE, "addScheduler", answers)}.`;
  return (
    <Action label="Add job" question="Add a job" tone="primary" run={run}>
      <Field label="Name" hint="A job of the same name is replaced.">
        <input name="name" required spellcheck={false} />
      </Field>
      <Field
        label="Line"
        hint="Minute, hour, day, month, weekday, and then startDispatcher, stopDispatcher, publish or invoke. Add a window's start first: a stop on its own closes it at once."
      >
        <input name="line" class="mono" required spellcheck={false} placeholder="00 18 * * * startDispatcher office" />
      </Field>
      <Field label="Time zone" hint="Such as Europe/Berlin. By default, the broker's.">
        <input name="timeZone" spellcheck={false} />
      </Field>
    </Action>
  );
}

function RemoveJob({ name }: { name: string }): VNode {
  const run = async (): Promise<string> => `${await invoke<string>("scheduler", SOLE, "removeScheduler", { name })}.`;
  return (
    <Action label="Remove" question={`Remove the job ${name}?`} tone="danger" run={run}>
      <p>It will not run again. If it opens or closes a window, that is taken back at once.</p>
    </Action>
  );
}
