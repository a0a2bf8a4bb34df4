export interface Issue {
  /** Of the field, such as `items[2].quantity`. Empty if it is about the whole message. */
  readonly path: string;
  readonly message: string;
}

const NAME = "InvalidMessage";
const QUOTED_ISSUES = 5;

/** Trying again cannot help, so an adaptor that throws this makes the message a dead letter at once. */
export class InvalidMessage extends Error {
  override readonly name = NAME;
  readonly issues: readonly Issue[];

  constructor(issues: string | readonly Issue[]) {
    const list = typeof issues === "string" ? [{ path: "", message: issues }] : issues;
    const quoted = list.slice(0, QUOTED_ISSUES).map(({ path, message }) => (path ? `${path}: ${message}` : message));
    super([...quoted, ...(list.length > QUOTED_ISSUES ? ["and more"] : [])].join("; "));
    this.issues = list;
  }
}

/** By name, because the command may come from another installation of the package than the project imports. */
export function isInvalidMessage(error: unknown): error is InvalidMessage {
  return error instanceof Error && error.name === NAME;
}
