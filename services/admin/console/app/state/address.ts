import { type Query, withQuery } from "../api/http.ts";
import { Cell, useCell } from "./cell.ts";

/** All that decides what is shown is in the fragment, so every view can be linked to and needs nothing of a proxy. */
export interface Address {
  readonly path: string;
  readonly segments: readonly string[];
  readonly query: Readonly<Record<string, string | undefined>>;
}

const address = new Cell(readAddress());
addEventListener("hashchange", () => {
  address.value = readAddress();
});

export function useAddress(): Address {
  return useCell(address);
}

export function linkTo(segments: readonly string[], query?: Query): string {
  return withQuery(`#/${segments.map(encodeURIComponent).join("/")}`, query);
}

/** This page with another query. A list begins again, unless the change says where. */
export function linkWith(changes: Query): string {
  const { segments, query } = address.value;
  return linkTo(segments, { ...query, after: undefined, ...changes });
}

/** For typing, which must not leave a step in the history for each key. */
export function replaceQuery(changes: Query): void {
  location.replace(linkWith(changes));
}

function readAddress(): Address {
  const [path = "", ...search] = location.hash.replace(/^#\/?/, "").split("?");
  const query = Object.fromEntries(new URLSearchParams(search.join("?")));
  return { path, segments: path.split("/").filter(Boolean).map(decodeLeniently), query };
}

/** An address that was typed may have a bare %. */
function decodeLeniently(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
