import { SOLE } from "../management/declaration.ts";
import { AdminClient, type AdminFlags } from "./admin-client.ts";

interface Switches {
  readonly pauses: string[];
  readonly resumes: string[];
}

export async function throwSwitch(verb: "pause" | "resume", pattern: string, flags: AdminFlags): Promise<void> {
  console.log(await new AdminClient(flags).invoke({ kind: "node", id: SOLE }, verb, { pattern }));
}

export async function listPauses(flags: AdminFlags): Promise<void> {
  for (const { attributes } of await new AdminClient(flags).list<Switches>("node", ["pauses", "resumes"])) {
    for (const pattern of attributes.pauses) console.log(`${pattern} paused`);
    for (const pattern of attributes.resumes) console.log(`${pattern} resumed`);
  }
}
