import type { MissingView } from "../../../overview/views.ts";
import { get, path, type Query, send } from "./http.ts";

/** The id of the node, and of the scheduler. */
export const SOLE = "-";

export type Value = string | number | boolean | readonly string[] | null;

export interface Snapshot<Attributes = Record<string, Value>> {
  readonly id: string;
  readonly attributes: Attributes;
  readonly errors?: Readonly<Record<string, { readonly message: string }>>;
  readonly disabled?: readonly string[];
}

export interface Listing<Item> {
  readonly objects: readonly Item[];
  readonly next?: string;
  readonly missing?: readonly MissingView[];
}

type Names<Attributes> = readonly (keyof Attributes & string)[];

export function listObjects<Attributes>(
  kind: string,
  attributes: Names<Attributes>,
  query: Query = {},
): Promise<Listing<Snapshot<Attributes>>> {
  return get(path`/objects/${kind}`, { ...query, attributes: attributes.join() });
}

/** Fails if any of them cannot be read. */
export async function readObject<Attributes>(kind: string, id: string, names: Names<Attributes>): Promise<Attributes> {
  const snapshot = await get<Snapshot<Attributes>>(path`/objects/${kind}/${id}`, { attributes: names.join() });
  const [failure] = Object.values(snapshot.errors ?? {});
  if (failure !== undefined) throw new Error(failure.message);
  return snapshot.attributes;
}

export async function setAttribute(kind: string, id: string, name: string, value: string | boolean): Promise<void> {
  await send("PUT", path`/objects/${kind}/${id}/attributes/${name}`, { value });
}

export async function invoke<Result = Value>(kind: string, id: string, name: string, args = {}): Promise<Result> {
  const route = path`/objects/${kind}/${id}/operations/${name}`;
  return (await send<{ result: Result }>("POST", route, { arguments: args })).result;
}
