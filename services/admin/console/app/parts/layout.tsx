import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId } from "preact/hooks";

export type Tone = "good" | "warn" | "bad" | "info" | "neutral";

interface PageProps {
  title: string;
  lead?: ComponentChildren;
  parent?: { readonly title: string; readonly href: string };
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Page({ title, lead, parent, actions, children }: PageProps): VNode {
  useEffect(() => {
    document.title = `${title} · BlasterMQ`;
  }, [title]);
  return (
    <>
      <header class="page-head">
        <div>
          {parent && (
            <a class="parent" href={parent.href}>
              ‹ {parent.title}
            </a>
          )}
          <h1>{title}</h1>
          {lead && <p class="muted">{lead}</p>}
        </div>
        <div class="actions">{actions}</div>
      </header>
      {children}
    </>
  );
}

interface CardProps {
  title: string;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, actions, children }: CardProps): VNode {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        <div class="actions">{actions}</div>
      </header>
      {children}
    </section>
  );
}

export function Stat({
  label,
  note,
  children,
}: {
  label: string;
  note?: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <dl class="stat">
      <dt>{label}</dt>
      <dd class="figure">{children}</dd>
      <dd class="muted">{note}</dd>
    </dl>
  );
}

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

/** Leaves out those that have no value. */
export function Facts({ of }: { of: readonly (readonly [name: string, value: ComponentChildren])[] }): VNode {
  return (
    <dl class="facts">
      {of
        .filter(([, value]) => value || value === 0)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
