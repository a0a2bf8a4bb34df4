import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { Verb } from "./case.ts";

export const NODE_ID = "heron";

/** One result of a call, or one update. */
export interface Item extends Partial<Unit> {
  method?: string;
  cbSessionId?: string;
}

/** Takes an update. It returns an error code to reject it. */
export type UpdateHandler = (update: Item) => string | undefined;

/** One client of one protocol. */
export interface Driver extends AsyncDisposable {
  readonly cbType: string;
  readonly cbAddress: string;
  /** All verbs but `publishArr` take one unit. A refusal is an error with a `code`. */
  call(verb: Verb, secret: string, units: Unit[]): Promise<Item[]>;
  setCallback(state: "down" | "up"): Promise<void>;
}

export type OpenDriver = (onUpdate: UpdateHandler) => Promise<Driver>;
