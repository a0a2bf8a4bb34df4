import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { linkWith, useAddress } from "../state/address.ts";

export const PAGE_SIZE = 50;

export interface Column<Row> {
  readonly title: string;
  /** `name` identifies the row, `prose` takes the room that is left, and `actions` has a hidden title. */
  readonly kind?: "name" | "prose" | "number" | "actions";
  cell(row: Row): ComponentChildren;
}

export interface Selection {
  readonly ids: readonly string[];
  set(ids: readonly string[]): void;
}

interface Props<Row> {
  label: string;
  rows: readonly Row[];
  columns: readonly Column<Row>[];
  idOf(row: Row): string;
  selection?: Selection | undefined;
  empty: ComponentChildren;
}

/** Only rows that are on the screen count as selected, so nothing unseen is acted on. */
export function useSelection(rows: readonly { readonly id: string }[] = []): Selection {
  const [chosen, set] = useState<readonly string[]>([]);
  return { ids: rows.map(({ id }) => id).filter((id) => chosen.includes(id)), set };
}

export function Table<Row>({ label, rows, columns, idOf, selection, empty }: Props<Row>): ComponentChildren {
  if (rows.length === 0) return empty;
  return (
    <div class="scroller">
      <table aria-label={label}>
        <thead>
          <tr>
            {selection && (
              <th class="pick">
                <Pick label="Select all" ids={rows.map(idOf)} selection={selection} />
              </th>
            )}
            {columns.map(({ title, kind }) => (
              <th key={title} class={kind} scope="col">
                <span>{title}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={idOf(row)}>
              {selection && (
                <td class="pick">
                  <Pick label="Select" ids={[idOf(row)]} selection={selection} />
                </td>
              )}
              {columns.map(({ title, kind, cell }) => (
                <td key={title} class={kind} data-title={title}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Pick({ label, ids, selection }: { label: string; ids: string[]; selection: Selection }): VNode {
  const checked = ids.every((id) => selection.ids.includes(id));
  const others = selection.ids.filter((id) => !ids.includes(id));
  const toggle = (): void => selection.set(checked ? others : [...others, ...ids]);
  return <input type="checkbox" aria-label={label} checked={checked} onChange={toggle} />;
}

/** The API's cursors only go forward. The browser's Back goes the other way. */
export function Pager({ next }: { next: string | undefined }): VNode | null {
  const { after } = useAddress().query;
  if (!after && !next) return null;
  return (
    <nav class="card-foot" aria-label="Pages">
      {after && <a href={linkWith({})}>‹ First page</a>}
      {next && <a href={linkWith({ after: next })}>Next page ›</a>}
    </nav>
  );
}
