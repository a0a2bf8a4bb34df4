import type { ComponentChildren, VNode } from "preact";
import type { MissingView } from "../../../overview/views.ts";
import { isGone, type Resource, refreshAll } from "../state/resource.ts";
import { asSentence } from "./format.ts";
import { Icon, type IconName } from "./icon.tsx";

/** Draws the data, or says why there is none. Data that could not be renewed stays, dimmed. */
export function Loaded<T>({ from, children }: { from: Resource<T>; children(data: T): ComponentChildren }): VNode {
  const { data, error } = from;
  if (data === undefined) return error === undefined ? <Loading /> : <Failure error={error} />;
  return (
    <>
      {error && <Notice tone="warn">This is out of date. {asSentence(error.message)}</Notice>}
      <div class={error ? "loaded stale" : "loaded"}>{children(data)}</div>
    </>
  );
}

function Loading(): VNode {
  return (
    <div class="loading" role="status" aria-label="Loading">
      <i />
      <i />
      <i />
    </div>
  );
}

export function Failure({ error, retry = refreshAll }: { error: Error; retry?: () => void }): VNode {
  return (
    <div class="empty" role="alert">
      <Icon name={isGone(error) ? "search" : "warning"} />
      <strong>{isGone(error) ? "Not found" : "This could not be loaded"}</strong>
      <p>{asSentence(error.message)}</p>
      <button type="button" onClick={retry}>
        Try again
      </button>
    </div>
  );
}

export function Empty({
  icon,
  title,
  children,
}: {
  icon: IconName;
  title: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Notice({ tone, children }: { tone: "warn" | "bad"; children: ComponentChildren }): VNode {
  return (
    <div class={`notice ${tone}`} role="alert">
      <Icon name="warning" />
      <p>{children}</p>
    </div>
  );
}

export function Missing({ parts = [] }: { parts: readonly MissingView[] | undefined }): VNode | null {
  if (parts.length === 0) return null;
  const lacking = parts.map(({ what, reason }) => `${what} (${reason})`).join("; ");
  return <Notice tone="warn">This is incomplete. It lacks {lacking}.</Notice>;
}
