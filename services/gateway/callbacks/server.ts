import type { Callback } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { Caller } from "../callers.ts";

/** The session whose callback it is. */
export interface Recipient extends Pick<Caller, "secret" | "session"> {
  readonly callback: Callback;
}

/** One login's callback, for as long as this gateway serves it. */
export interface Served {
  /** Closes the link, and leaves the session as it is. */
  dismiss(): void;
}

/** Serves one kind of callback, at most one for each session. */
export interface CallbackServer {
  servedFor(secret: string): Served | undefined;
  /** Begins to serve one whose login this gateway has not seen. */
  takeOver(recipient: Recipient): void;
}
