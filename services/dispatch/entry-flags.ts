import { UpdateKind } from "../../lib/generated/blastermq/v1/message.js";

/** The `flag` of an entry in a mailbox. */
export const PUBLISHED = "published";
export const INITIAL = "initial";
export const ERASED = "erased";

export function kindOf(flag: string): UpdateKind {
  if (flag === PUBLISHED) return UpdateKind.PUBLISHED;
  if (flag === INITIAL) return UpdateKind.INITIAL;
  return flag === ERASED ? UpdateKind.ERASED : UpdateKind.UNSPECIFIED;
}
