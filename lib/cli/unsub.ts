import type { Selector } from "../client/index.ts";
import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { note, print } from "./output.ts";

export async function unsub(target: Selector | { id: string }, flags: ClientFlags): Promise<void> {
  const ids = await withClient(flags, {}, (client) => client.unsubscribe(target));
  if (ids.length > 0) await print(`${ids.join("\n")}\n`);
  else note(`${flags.session} has no such subscription`);
}
