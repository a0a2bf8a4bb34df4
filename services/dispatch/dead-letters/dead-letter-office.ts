import { WriteRequest } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import {
  type DeadLetter,
  DeadLetterFilter,
  type ListDeadLettersRequest,
  type ListDeadLettersResponse,
  type PurgeDeadLettersRequest,
  type PurgeDeadLettersResponse,
  type ResendDeadLettersRequest,
  type ResendDeadLettersResponse,
} from "../../../lib/generated/blastermq/v1/queues.js";
import { fromBlob, omitting } from "../../../lib/messages/stored-message.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import { MAX_PAGE_BYTES } from "../management/queue-browser.ts";
import { stampOf } from "../shards/id-sequence.ts";
import { storyOf } from "./dead-letter.ts";
import { type Letter, LetterFinder } from "./letter-finder.ts";
import { byShard, letterIdOf } from "./letter-id.ts";
import { removalsOf } from "./reviver.ts";

const EVERY_LETTER = DeadLetterFilter.create();
const RESEND_PAGE = { entries: 500, bytes: 8 * 1024 * 1024 };
const PURGE_PAGE = { entries: 5_000, bytes: Infinity };

/** Lists, resends and purges stored dead letters, a page at a time, on any replica. */
export class DeadLetterOffice {
  readonly #storage: StoragePort;
  readonly #router: ShardRouter;
  readonly #finder: LetterFinder;

  constructor(storage: StoragePort, router: ShardRouter) {
    this.#storage = storage;
    this.#router = router;
    this.#finder = new LetterFinder(storage);
  }

  async list(request: ListDeadLettersRequest): Promise<ListDeadLettersResponse> {
    const { filter = EVERY_LETTER, pageToken, pageSize, omitContent } = request;
    const limits = { entries: pageSize, bytes: MAX_PAGE_BYTES };
    const { letters, nextPageToken } = await this.#finder.page(filter, pageToken, limits);
    const deadLetters = (await this.#finder.read(letters)).map((letter) => present(letter, omitContent));
    return { deadLetters, nextPageToken };
  }

  async resend({ filter = EVERY_LETTER, pageToken }: ResendDeadLettersRequest): Promise<ResendDeadLettersResponse> {
    const { letters, nextPageToken } = await this.#finder.page(filter, pageToken, RESEND_PAGE);
    const answers = await this.#router.callEach([...byShard(letters).keys()], (dispatch, shards) =>
      dispatch.reviveDeadLetters({ ids: letters.filter(({ shard }) => shards.includes(shard)).map(letterIdOf) }),
    );
    const resent = answers.reduce((sum, answer) => sum + answer.resent, 0);
    return { resent, kept: answers.flatMap(({ kept }) => kept), nextPageToken };
  }

  async purge({ filter = EVERY_LETTER, pageToken }: PurgeDeadLettersRequest): Promise<PurgeDeadLettersResponse> {
    const { letters, nextPageToken } = await this.#finder.page(filter, pageToken, PURGE_PAGE);
    if (letters.length > 0) await this.#storage.write(WriteRequest.create({ removals: removalsOf(letters) }));
    return { purged: letters.length, nextPageToken };
  }
}

function present(letter: Letter, omitContent: boolean): DeadLetter {
  const { receiver, reason, attempts } = storyOf(letter);
  return {
    id: letterIdOf(letter),
    receiver,
    subscriptionId: letter.subscription,
    reason,
    attempts,
    timeMs: stampOf(letter.id, letter.shard).receiveTimeMs,
    message: omitting(fromBlob(letter.blob), { omitContent, omitMetadata: false }),
  };
}
