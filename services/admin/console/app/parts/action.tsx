import type { ComponentChildren, VNode } from "preact";
import { useMayChange } from "../state/broker.ts";
import { closeDialog, DialogButtons, showDialog } from "./dialog.tsx";
import { type Answers, Form } from "./form.tsx";

export interface ActionProps {
  label: string;
  question: string;
  /** The consequences, and any fields. */
  children: ComponentChildren;
  tone?: "primary" | "danger" | undefined;
  disabled?: boolean | undefined;
  /** It changes nothing, so a viewer has it too. */
  readOnly?: boolean;
  run(answers: Answers): Promise<string | undefined>;
}

/**
 * A button that asks first. It acts on what was shown when it was pressed, however the page changes behind the
 * question. A viewer does not see it.
 */
export function Action({ label, question, children, tone, disabled, readOnly, run }: ActionProps): VNode | null {
  if (!useMayChange() && !readOnly) return null;
  const buttons = (
    <DialogButtons dismiss="Cancel">
      <button type="submit" class={tone === "danger" ? "primary danger" : "primary"}>
        {label}
      </button>
    </DialogButtons>
  );
  const ask = (): void =>
    showDialog(
      question,
      <Form run={run} onDone={closeDialog} buttons={buttons}>
        {children}
      </Form>,
    );
  return (
    <button type="button" class={tone} disabled={disabled} aria-haspopup="dialog" onClick={ask}>
      {label}
    </button>
  );
}
