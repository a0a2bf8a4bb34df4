import type { VNode } from "preact";
import { Cell, useCell } from "../state/cell.ts";
import { Icon, type IconName } from "./icon.tsx";

const SHOWN_MS = 6_000;

const toasts = new Cell<readonly { readonly id: number; readonly text: string; readonly icon: IconName }[]>([]);
let lastId = 0;

export function toast(text: string, icon: IconName = "check"): void {
  const id = ++lastId;
  toasts.value = [...toasts.value.slice(-2), { id, text, icon }];
  setTimeout(() => {
    toasts.value = toasts.value.filter((other) => other.id !== id);
  }, SHOWN_MS);
}

export function Toasts(): VNode {
  return (
    <div class="toasts" role="log">
      {useCell(toasts).map(({ id, text, icon }) => (
        <p key={id}>
          <Icon name={icon} />
          {text}
        </p>
      ))}
    </div>
  );
}
