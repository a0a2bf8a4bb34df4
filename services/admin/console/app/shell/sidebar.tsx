import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import { Icon } from "../parts/icon.tsx";
import { Badge } from "../parts/layout.tsx";
import { linkTo } from "../state/address.ts";
import { IdentityContext, OverviewContext } from "../state/broker.ts";
import { SECTIONS, type Section } from "./sections.ts";
import { showShortcuts } from "./shortcuts.tsx";
import { ThemeSwitch } from "./theme.tsx";

export function Sidebar({ current }: { current: Section | undefined }): VNode {
  const { data: overview, error } = useContext(OverviewContext);
  return (
    <header class="sidebar">
      <a class="brand" href={linkTo([])}>
        <strong>BlasterMQ</strong>
        <small>{error ? <Badge tone="bad">No contact</Badge> : overview?.node}</small>
      </a>
      <nav aria-label="Sections">
        {SECTIONS.map((section) => (
          <a key={section.name} href={linkTo([section.name])} aria-current={section === current && "page"}>
            <Icon name={section.icon} />
            {section.title}
          </a>
        ))}
      </nav>
      <div class="tools">
        <ThemeSwitch />
        <button type="button" class="shortcuts" onClick={showShortcuts}>
          <Icon name="keyboard" />
          <span>Shortcuts</span>
        </button>
        <WhoIsThis />
      </div>
    </header>
  );
}

function WhoIsThis(): VNode | null {
  const identity = useContext(IdentityContext);
  if (identity === undefined) return null;
  const { user, role, authenticated } = identity;
  return (
    <p class="identity">
      <Icon name="user" />
      <span>
        {authenticated ? user : "No login needed"}
        <small>{role === "viewer" ? "Viewer, read-only" : "Administrator"}</small>
      </span>
    </p>
  );
}
