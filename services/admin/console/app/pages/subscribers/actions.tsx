import type { VNode } from "preact";
import type { BacklogView } from "../../../../overview/views.ts";
import { invoke, SOLE, setAttribute } from "../../api/objects.ts";
import { Action } from "../../parts/action.tsx";
import { count } from "../../parts/format.ts";

/** Number 0 stands for the queue of a user, from which messages pass to their sessions. */
export function isSubjectQueue(session: string): boolean {
  return session.endsWith("/0");
}

export async function throwSwitch(operation: "pause" | "resume", pattern: string): Promise<string> {
  return `${await invoke<string>("node", SOLE, operation, { pattern })}.`;
}

export function Resume({ session, reason, explanation, entries }: BacklogView): VNode | null {
  if (reason.kind !== "paused" || reason.by === "standby" || isSubjectQueue(session)) return null;
  const { by } = reason;
  async function run(): Promise<string> {
    if (by !== "client") return throwSwitch("resume", session);
    await setAttribute("session", session, "dispatcherActive", true);
    return `${session} resumed.`;
  }
  return (
    <Action label="Resume" question={`Resume ${session}?`} run={run}>
      <p>
        {explanation} Resuming lets its {count(entries, "queued message")} go
        {by === "job" && ", and lasts until the window next closes"}.
      </p>
      <WildcardWarning session={session} />
    </Action>
  );
}

export function Pause({ session, reason }: BacklogView): VNode | null {
  if (reason.kind === "paused" && reason.by === "operator") return null;
  return (
    <Action label="Pause" question={`Pause ${session}?`} run={() => throwSwitch("pause", session)}>
      <p>Its messages are queued until you resume it. The pause outlasts restarts.</p>
      <WildcardWarning session={session} />
    </Action>
  );
}

function WildcardWarning({ session }: { session: string }): VNode | null {
  return session.includes("*") ? <p>The * in its name stands for any text, so this may affect others too.</p> : null;
}

export function ClearQueue({ session, entries }: BacklogView): VNode {
  const run = async (): Promise<string> =>
    `${count(await invoke<number>("session", session, "clearCallbackQueue"), "message")} discarded.`;
  return (
    <Action label="Clear queue" question={`Clear the queue of ${session}?`} tone="danger" disabled={!entries} run={run}>
      <p>All that is queued, now {count(entries, "message")}, is discarded. This cannot be undone.</p>
    </Action>
  );
}

export function EndSession({ session, entries, onEnded }: BacklogView & { onEnded(): void }): VNode {
  async function run(): Promise<string> {
    await invoke("session", session, "killSession");
    onEnded();
    return `${session} ended.`;
  }
  return (
    <Action label="End session" question={`End the session ${session}?`} tone="danger" run={run}>
      <p>It loses its subscriptions and its {count(entries, "queued message")}. This cannot be undone.</p>
    </Action>
  );
}
