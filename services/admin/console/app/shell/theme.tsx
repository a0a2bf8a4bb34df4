import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { Icon } from "../parts/icon.tsx";

const STORAGE_KEY = "blastermq.theme";
const NEXT = { system: "dark", dark: "light", light: "system" } as const;

type Theme = keyof typeof NEXT;

export function ThemeSwitch(): VNode {
  const [theme, setTheme] = useState(storedTheme);
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    storage()?.setItem(STORAGE_KEY, theme);
  }, [theme]);
  return (
    <button type="button" onClick={() => setTheme(NEXT[theme])}>
      <Icon name="theme" />
      <span>Theme: {theme}</span>
    </button>
  );
}

function storedTheme(): Theme {
  const stored = storage()?.getItem(STORAGE_KEY);
  return stored === "dark" || stored === "light" ? stored : "system";
}

/** A browser that is set to keep no site data throws on the mere mention of it. */
function storage(): Storage | undefined {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}
