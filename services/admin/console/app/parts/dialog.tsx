import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { useAddress } from "../state/address.ts";
import { Cell, useCell } from "../state/cell.ts";

const shown = new Cell<{ readonly title: string; readonly body: VNode } | undefined>(undefined);

export function showDialog(title: string, body: VNode): void {
  shown.value = { title, body };
}

/** Closes the dialog that this is in, if it is still open. */
export function closeDialog(within: Element): void {
  within.closest("dialog")?.close();
}

/** The browser keeps the focus inside it, closes it on Escape, and then gives the focus back. */
export function DialogHost(): VNode | null {
  const content = useCell(shown);
  const { path } = useAddress();
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), [content]);
  useLayoutEffect(() => dialog.current?.close(), [path]);
  if (content === undefined) return null;
  const forget = (): void => {
    if (!dialog.current?.open) shown.value = undefined;
  };
  return (
    <dialog ref={dialog} aria-labelledby="dialog-title" onClose={forget}>
      <h2 id="dialog-title">{content.title}</h2>
      {content.body}
    </dialog>
  );
}

export function DialogButtons({
  dismiss = "Close",
  children,
}: {
  dismiss?: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="actions">
      <button type="button" onClick={(event) => closeDialog(event.currentTarget)}>
        {dismiss}
      </button>
      {children}
    </div>
  );
}
