import type { Declaration } from "./declaration.ts";
import { ManagedKind } from "./managed-kind.ts";

export type KindName = "node" | "user" | "session" | "topic" | "sysprop" | "scheduler" | "job" | "plugin";

/** Every kind of managed object. Front ends reach the broker through this alone. */
export type Registry = Readonly<Record<KindName, ManagedKind>>;

export function createRegistry(declarations: Readonly<Record<KindName, Declaration<unknown>>>): Registry {
  const kinds = Object.entries(declarations).map(([name, declaration]) => [name, new ManagedKind(name, declaration)]);
  return Object.fromEntries(kinds);
}
