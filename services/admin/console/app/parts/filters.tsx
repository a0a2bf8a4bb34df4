import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { linkWith, replaceQuery, useAddress } from "../state/address.ts";
import { Icon } from "./icon.tsx";

const TYPING_PAUSE_MS = 250;

/** Each of these shows and changes the parameter `name` of the address. */
interface Filter {
  name: string;
  label: string;
}

export function SearchBox({ name, label, hint = label }: Filter & { hint?: string }): VNode {
  const value = useAddress().query[name] ?? "";
  const input = useRef<HTMLInputElement>(null);
  const pending = useRef<number | undefined>(undefined);
  useLayoutEffect(() => {
    if (input.current && pending.current === undefined) input.current.value = value;
  }, [value]);
  useLayoutEffect(() => () => clearTimeout(pending.current), []);

  function typed(): void {
    clearTimeout(pending.current);
    pending.current = window.setTimeout(() => {
      pending.current = undefined;
      replaceQuery({ [name]: input.current?.value });
    }, TYPING_PAUSE_MS);
  }

  return (
    <label class="search">
      <Icon name="search" />
      <input ref={input} type="search" aria-label={label} placeholder={hint} spellcheck={false} onInput={typed} />
    </label>
  );
}

/** The option with the empty value is the default. */
type Options<Title> = readonly (readonly [value: string, title: Title])[];

export function Dropdown({ name, label, options }: Filter & { options: Options<string> }): VNode {
  const chosen = useAddress().query[name] ?? "";
  return (
    <select aria-label={label} value={chosen} onChange={(event) => replaceQuery({ [name]: event.currentTarget.value })}>
      {options.map(([value, title]) => (
        <option key={value} value={value}>
          {title}
        </option>
      ))}
    </select>
  );
}

export function Tabs({ name, label, options }: Filter & { options: Options<ComponentChildren> }): VNode {
  const chosen = useAddress().query[name] ?? "";
  return (
    <nav class="tabs" aria-label={label}>
      {options.map(([value, title]) => (
        <a key={value} href={linkWith({ [name]: value })} aria-current={value === chosen}>
          {title}
        </a>
      ))}
    </nav>
  );
}
