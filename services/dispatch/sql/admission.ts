import { asBrokerError } from "../../../lib/errors/broker-error.ts";
import type { Failure, Message } from "../../../lib/generated/blastermq/v1/message.js";
import { checkMessage, type MessageLimits } from "../../../lib/messages/checks.ts";
import type { PublishFilter } from "../../../lib/plugin/hooks.ts";
import { filterPublish } from "../../../lib/plugin-host/publish-filters.ts";

export interface AdmissionParts {
  readonly settings: MessageLimits;
  readonly publishFilters: ReadonlySet<PublishFilter>;
}

/** Does for a message from SQL what a gateway does for a client's. Gives it as the filters leave it. */
export function admit(
  message: Message,
  { settings, publishFilters }: AdmissionParts,
): { admitted: Message; flaw?: Failure } {
  try {
    checkMessage(message, settings);
    const admitted = filterPublish(publishFilters, message, message.sender);
    if (admitted !== message) checkMessage(admitted, settings);
    return { admitted };
  } catch (error) {
    return { admitted: message, flaw: asBrokerError(error) };
  }
}
