import type { ComponentChildren, TargetedSubmitEvent, VNode } from "preact";
import { useState } from "preact/hooks";
import { refreshAll } from "../state/resource.ts";
import { asSentence } from "./format.ts";
import { Notice } from "./states.tsx";
import { toast } from "./toasts.tsx";

/** By the fields' names. */
export type Answers = Readonly<Record<string, string | undefined>>;

interface Props {
  /** Returns what to tell the user, if anything. A failure is shown in the form, which keeps what was typed. */
  run(answers: Answers): Promise<string | undefined>;
  onDone?(form: HTMLFormElement): void;
  buttons: ComponentChildren;
  children: ComponentChildren;
}

export function Form({ run, onDone, buttons, children }: Props): VNode {
  const [{ busy = false, error }, setState] = useState<{ busy?: boolean; error?: Error }>({});

  async function submit(event: TargetedSubmitEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    if (busy) return;
    const form = event.currentTarget;
    setState({ busy: true });
    try {
      const news = await run(Object.fromEntries(new FormData(form)) as Answers);
      if (news !== undefined) toast(news);
      setState({});
      onDone?.(form);
    } catch (failure) {
      setState({ error: failure as Error });
      // Its dialog was closed, or its page left, while it ran.
      if (!form.isConnected) toast(asSentence((failure as Error).message), "warning");
    }
    refreshAll();
  }

  return (
    <form onSubmit={submit} aria-busy={busy} autocomplete="off">
      {children}
      {error && <Notice tone="bad">{asSentence(error.message)}</Notice>}
      {buttons}
    </form>
  );
}

export function Field({ label, hint, children }: { label: string; hint?: ComponentChildren; children: VNode }): VNode {
  return (
    <div class="field">
      {/* biome-ignore lint/a11y/noLabelWithoutControl: the child is the control */}
      <label>
        <span>{label}</span>
        {children}
      </label>
      {hint && <small>{hint}</small>}
    </div>
  );
}
