import type { CallbackServer, Recipient, Served } from "../callbacks/server.ts";
import type { Outlet } from "../links/link.ts";
import type { CallbackLine } from "./line.ts";
import { type CallbackParts, type CallbackState, ServedCallback } from "./served-callback.ts";

const NOWHERE: Outlet = { open() {}, send: () => true };

interface Parts extends CallbackParts {
  dial(url: string): CallbackLine;
}

interface Entry {
  readonly callback: ServedCallback;
  readonly finished: Promise<void>;
}

/** The callbacks that this gateway serves, at most one for each session. */
export class Callbacks implements CallbackServer {
  readonly #parts: Parts;
  readonly #bySecret = new Map<string, Entry>();
  #stopped = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** From the moment of the call, a line that drops no longer counts against its session. */
  async stop(): Promise<void> {
    this.#stopped = true;
    const entries = [...this.#bySecret.values()];
    for (const { callback } of entries) callback.dismiss();
    await Promise.all(entries.map(({ finished }) => finished));
  }

  /** Takes the place of the session's earlier callback. One at another gateway ends as its link is superseded. */
  serve(recipient: Recipient, line: CallbackLine, first: CallbackState = "alive"): ServedCallback {
    const { secret } = recipient;
    const earlier = this.#bySecret.get(secret);
    earlier?.callback.dismiss();
    const callback = new ServedCallback(this.#parts, recipient, line);
    if (this.#stopped) callback.dismiss();
    const run = async (): Promise<void> => {
      // What the earlier one has had acknowledged must be applied first, or it would be delivered again.
      await earlier?.finished;
      await callback.run(first);
      if (this.#bySecret.get(secret)?.callback === callback) this.#bySecret.delete(secret);
      if (this.#bySecret.get(secret)?.callback.line !== line) line.release();
    };
    this.#bySecret.set(secret, { callback, finished: run() });
    return callback;
  }

  /** Ends the session's callback, at whichever gateway, without a successor. */
  async revoke(secret: string): Promise<void> {
    const earlier = this.#bySecret.get(secret);
    earlier?.callback.dismiss();
    await earlier?.finished;
    const { link, finished } = await this.#parts.verbs.links.open(secret, NOWHERE);
    link.leave();
    await finished;
  }

  servedFor(secret: string): Served | undefined {
    return this.#bySecret.get(secret)?.callback;
  }

  takeOver(recipient: Recipient): void {
    this.serve(recipient, this.#parts.dial(recipient.callback.url), "polling").allowUpdates();
  }
}
