import type { VNode } from "preact";
import { send } from "../../api/http.ts";
import { Action } from "../../parts/action.tsx";
import { count } from "../../parts/format.ts";

export interface Batch {
  /** What follows the verb on the button, and in the question. */
  readonly suffix: string;
  readonly what: string;
  readonly filter: { ids: readonly string[] } | { receiver: string; topic: string } | { all: true };
}

export function Resend({ suffix, what, filter }: Batch): VNode {
  async function run(): Promise<string> {
    const answers = await toTheEnd<{ resent: number; kept: { message: string }[] }>("/dead-letters/resend", filter);
    const resent = `${count(
      answers.reduce((sum, answer) => sum + answer.resent, 0),
      "dead letter",
    )} resent`;
    const kept = answers.flatMap((answer) => answer.kept);
    if (kept[0] !== undefined) throw new Error(`${resent}, and ${kept.length} kept: ${kept[0].message}`);
    return `${resent}.`;
  }
  return (
    <Action label={`Resend${suffix}`} question={`Resend ${what}?`} run={run}>
      <p>A message goes back into the queue that it failed in, with fresh attempts. No other subscriber gets it.</p>
    </Action>
  );
}

export function Purge({ suffix, what, filter }: Batch): VNode {
  async function run(): Promise<string> {
    const answers = await toTheEnd<{ purged: number }>("/dead-letters/purge", filter);
    return `${count(
      answers.reduce((sum, answer) => sum + answer.purged, 0),
      "dead letter",
    )} purged.`;
  }
  return (
    <Action label={`Purge${suffix}`} question={`Purge ${what}?`} tone="danger" run={run}>
      <p>The messages are deleted. This cannot be undone.</p>
    </Action>
  );
}

/** The broker does a page of the work in each request. */
async function toTheEnd<Answer>(route: string, filter: Batch["filter"]): Promise<Answer[]> {
  const answers: Answer[] = [];
  let after: string | undefined;
  do {
    const answer: Answer & { next?: string } = await send("POST", route, { ...filter, after });
    answers.push(answer);
    after = answer.next;
  } while (after !== undefined);
  return answers;
}
