import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import { marksOf } from "../marks.ts";
import { NOTICE_PRIORITY } from "../topics/eraser.ts";

/** A look for management's sake should not read a whole backlog from storage. */
const PAGE = { entries: 1_000, bytes: 4 * 1024 * 1024 };

/** The topics of which a mailbox holds an erase notice, and also messages near its front. */
export async function softErasedIn(queue: Queue): Promise<string[]> {
  const lowest = await queue.peekWithPriority(PAGE, { min: NOTICE_PRIORITY, max: NOTICE_PRIORITY });
  const erased = new Set(lowest.filter(isNotice).map(topicOf));
  if (erased.size === 0) return [];
  const messages = (await queue.peek(PAGE)).filter((entry) => !isNotice(entry));
  return messages.map(topicOf).filter((topic) => erased.has(topic));
}

function isNotice({ flag }: Entry): boolean {
  return marksOf(flag).kind === UpdateKind.ERASED;
}

function topicOf({ blob }: Entry): string {
  return fromBlob(blob).topic;
}
