import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { note, print } from "./output.ts";

export async function erase(topic: string, flags: ClientFlags): Promise<void> {
  const erased = await withClient(flags, {}, (client) => client.erase({ topic }));
  if (erased.length === 0) note(`there is no topic ${topic}`);
  else await print(`${erased.join("\n")}\n`);
}
