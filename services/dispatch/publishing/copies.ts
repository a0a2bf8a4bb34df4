import type { PackedEntry } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { DEFAULT_PRIORITY, type Omissions, omitting, toBlob } from "../../../lib/messages/stored-message.ts";
import { formatTraceparent } from "../../../lib/telemetry/trace-context.ts";
import { recordedContextOf } from "../../../lib/telemetry/tracing.ts";
import type { Posting } from "../commit/posting.ts";
import { queuedExpiryOf } from "../expiries.ts";
import { keyMarkOf, suffixOf } from "../marks.ts";

/** Makes the entries of one message. It is encoded once, and only if some queue needs it. */
export class Copies {
  readonly message: Message;
  /** Stands for its ordering key. */
  readonly key: string | undefined;
  readonly #posting: Posting;
  readonly #suffix: string;
  /** By what is omitted. */
  readonly #blobIndexes: number[] = [];

  /** `blob` is the message's encoding, if that is at hand. `tried` is for one that has come back to its topic. */
  constructor(message: Message, posting: Posting, blob?: Uint8Array, tried = 0) {
    this.message = message;
    this.#posting = posting;
    this.key = keyMarkOf(message);
    const trace = recordedContextOf(message);
    if (trace !== undefined && message.persistent) posting.write.traceparents.push(formatTraceparent(trace));
    this.#suffix = suffixOf({ expiresAt: queuedExpiryOf(message), key: this.key, tried, traced: trace !== undefined });
    if (blob !== undefined) this.#blobIndexes[0] = posting.addBlob(blob, 0);
  }

  make(flag: string, subscription: string, omissions?: Omissions): PackedEntry {
    const { message } = this;
    const variant = omissions === undefined ? 0 : Number(omissions.omitContent) + 2 * Number(omissions.omitMetadata);
    this.#blobIndexes[variant] ??= this.#posting.addBlob(
      toBlob(omissions && variant > 0 ? omitting(message, omissions) : message),
      0,
    );
    const blobIndex = this.#blobIndexes[variant];
    this.#posting.countCopy();
    return {
      id: 0,
      priority: message.priority ?? DEFAULT_PRIORITY,
      size: (this.#posting.blobs[blobIndex] as Uint8Array).length,
      persistent: message.persistent,
      flag: flag + this.#suffix,
      subscription,
      blobIndex,
    };
  }
}
