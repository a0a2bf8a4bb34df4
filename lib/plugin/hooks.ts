import type { Message } from "../client/core/message.ts";
import type { Properties } from "../client/core/properties.ts";
import type { Attribute, Described, Keeping, NotificationType, Operation } from "../management/declaration.ts";

/** Makes the test for one subscription or get from the client's expression, or throws to refuse that. */
export type SubscriptionFilter = (expression: string) => (message: Message) => boolean;

/** Sees what a client publishes, before the broker gives it an id and a time. Throws to refuse it. */
export type PublishFilter = (message: Message) => MessageChanges | undefined;

export interface MessageChanges {
  readonly content?: string | Uint8Array;
  readonly priority?: number;
  /** Added to the message's own, in place of any of the same name. */
  readonly properties?: Properties;
}

/** False refuses the login. Undefined leaves it to the next authenticator, and in the end to the htpasswd file. */
export type Authenticator = (
  user: string,
  password: string,
) => Grant | false | undefined | Promise<Grant | false | undefined>;

export interface Grant {
  /** As in an htpasswd file, such as `subscribe,get` or `!erase`. Default: all. */
  readonly rights?: string;
  readonly administrator?: boolean;
}

/** Opens the store of one session's queue. */
export type QueueImplementation = (session: string) => QueueStore | Promise<QueueStore>;

/** Holds a queue's transient messages, as opaque bytes. The broker keeps their order, and makes one call at a time. */
export interface QueueStore {
  add(entries: readonly { readonly id: number; readonly bytes: Uint8Array }[]): unknown;
  /** The bytes of each, in the order asked. */
  read(ids: readonly number[]): readonly Uint8Array[] | Promise<readonly Uint8Array[]>;
  remove(ids: readonly number[]): unknown;
  /** Whatever it still holds is no longer needed. */
  close?(): unknown;
}

/** `currencyTimeLimit`, `persistPolicy`, `persistPeriod` and `log` hold for the members that have none of their own. */
export interface ManagedObject extends Described<unknown>, Keeping {
  readonly attributes?: Readonly<Record<string, Attribute<unknown>>>;
  readonly operations?: Readonly<Record<string, Operation<unknown>>>;
  /** By type, such as `cache.full`. Generic ones need no declaring. */
  readonly notifications?: Readonly<Record<string, NotificationType>>;
}

export interface ManagedObjectHandle {
  /** Does nothing in a process that serves no managed objects. Throws for a type that is not declared. */
  notify(message: string, details?: NotificationDetails): void;
}

export interface NotificationDetails {
  /** Default: a generic one. */
  readonly type?: string;
  readonly data?: Readonly<Record<string, string | number | boolean>>;
}
