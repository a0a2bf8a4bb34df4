import { mustBe, wholeNumber } from "../client/core/checks.ts";
import type { Publication, Receipt } from "../client/core/publication.ts";
import { encodeText, randomName } from "../client/core/runtime.ts";
import { BrokerError, messageOf, tooLarge } from "../errors/broker-error.ts";
import { page } from "./page.ts";

/** Working state that stays in its tab, from page to page, until it is committed or cleared or the tab is closed. */
export interface Conversation<Value> {
  /** A copy: to change the state, `set` it. */
  get(key: string): Value | undefined;
  entries(): [string, Value][];
  /** The value is kept as JSON. `user.illegalArgument.tooLarge` leaves the state as it was. */
  set(key: string, value: Value): void;
  delete(key: string): void;
  clear(): void;
  /**
   * Publishes the state as one JSON object, persistent unless the message says otherwise, and then drops it. However
   * often this is called for the same state, on whichever page, the broker stores it once.
   */
  commit(client: Publisher, message: Omit<Publication, "content" | "publishId">): Promise<Receipt>;
}

interface Publisher {
  publish(message: Publication): Promise<Receipt>;
}

export interface ConversationOptions {
  /** Of the JSON that would be published. Default: 512 KiB. */
  readonly maxBytes?: number;
}

/** Each change has a new publish id, or the broker would take a changed state for a repeat. */
type Stored<Value> = [publishId: string, entries: [string, Value][]];

/** Those under way, by the conversation's key. */
const commits = new Map<string, Promise<Receipt>>();

export function conversation<Value = unknown>(
  name: string,
  { maxBytes = 512 * 1024 }: ConversationOptions = {},
): Conversation<Value> {
  wholeNumber("maxBytes", maxBytes, 1);
  const key = `blastermq:${name}`;
  // Nothing is cached, because the back button can revive a page after another has changed the state.
  const load = (): Stored<Value> => JSON.parse(page.sessionStorage.getItem(key) ?? '["",[]]');
  const items = (): Map<string, Value> => new Map(load()[1]);
  const contentOf = (entries: Iterable<[string, Value]>): string => JSON.stringify(Object.fromEntries(entries));

  function save(entries: Iterable<[string, Value]>): void {
    if (commits.has(key)) throw mustBe("the conversation", "left as it is during its commit", name);
    const stored: Stored<Value> = [randomName(), [...entries]];
    if (JSON.stringify(stored[1]) === JSON.stringify(load()[1])) return;
    try {
      page.sessionStorage.setItem(key, JSON.stringify(stored));
    } catch (cause) {
      throw new BrokerError("resource.limit", `the browser has no room for the conversation: ${messageOf(cause)}`);
    }
  }

  async function publish(client: Publisher, message: Publication): Promise<Receipt> {
    const [publishId, entries] = load();
    if (entries.length === 0) throw mustBe("the conversation", "committed with something in it", name);
    const defaults = { persistent: true, contentType: "application/json" };
    const receipt = await client.publish({ ...defaults, ...message, content: contentOf(entries), publishId });
    if (load()[0] === publishId) page.sessionStorage.removeItem(key);
    return receipt;
  }

  return {
    get: (item) => items().get(item),
    entries: () => load()[1],
    set(item, value) {
      if (value === undefined) throw mustBe("the value", "JSON", value);
      const changed = items().set(item, value);
      const { length } = encodeText(contentOf(changed));
      if (length > maxBytes) throw tooLarge("the conversation", length, maxBytes);
      save(changed);
    },
    delete: (item) => save(load()[1].filter(([other]) => other !== item)),
    clear: () => save([]),
    commit(client, message) {
      const commit = commits.get(key) ?? publish(client, message).finally(() => commits.delete(key));
      commits.set(key, commit);
      return commit;
    },
  };
}
