import type { VNode } from "preact";
import { useLayoutEffect } from "preact/hooks";
import { DialogButtons, showDialog } from "../parts/dialog.tsx";
import { linkTo } from "../state/address.ts";
import { refreshAll } from "../state/resource.ts";
import { SECTIONS } from "./sections.ts";

const COMMANDS = [
  {
    key: "/",
    title: "Search this page",
    run: () => document.querySelector<HTMLElement>("main [type=search]")?.focus(),
  },
  { key: "j", title: "Next row", run: () => focusRow(1) },
  { key: "k", title: "Previous row", run: () => focusRow(-1) },
  { key: "r", title: "Refresh", run: refreshAll },
  { key: "?", title: "This list", run: showShortcuts },
];

export function useShortcuts(): void {
  useLayoutEffect(() => {
    let previous = "";
    function pressed(event: KeyboardEvent): void {
      const { key, ctrlKey, metaKey, altKey } = event;
      const target = event.target as HTMLElement;
      if (ctrlKey || metaKey || altKey || document.querySelector("dialog[open]")) return;
      if (target.matches("input:not([type=checkbox]), textarea, select")) {
        if (key === "Enter" && target.matches("[type=search]")) target.blur();
        return;
      }
      const section = previous === "g" ? SECTIONS.find((candidate) => candidate.key === key) : undefined;
      const command = COMMANDS.find((candidate) => candidate.key === key);
      previous = key;
      if (section !== undefined) location.assign(linkTo([section.name]));
      else command?.run();
      if (section ?? command) event.preventDefault();
    }
    addEventListener("keydown", pressed);
    return () => removeEventListener("keydown", pressed);
  }, []);
}

export function showShortcuts(): void {
  showDialog("Keyboard shortcuts", <Shortcuts />);
}

function Shortcuts(): VNode {
  const all = [...SECTIONS.map(({ key, title }) => ({ key: `g ${key}`, title })), ...COMMANDS];
  return (
    <>
      <dl class="keys">
        {all.map(({ key, title }) => (
          <div key={key}>
            <dt>{title}</dt>
            <dd>
              <kbd>{key}</kbd>
            </dd>
          </div>
        ))}
      </dl>
      <DialogButtons />
    </>
  );
}

function focusRow(step: 1 | -1): void {
  const stops = [...document.querySelectorAll("main tbody tr")].flatMap(
    (row) => row.querySelector<HTMLElement>("a, button:enabled") ?? [],
  );
  const position = stops.findIndex((stop) => stop.closest("tr")?.contains(document.activeElement));
  stops[Math.max(0, position + step)]?.focus();
}
