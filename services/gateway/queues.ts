import { illegal, required, tooLarge } from "../../lib/errors/broker-error.ts";
import {
  type BrowseQueueRequest,
  type BrowseQueueResponse,
  DeadLetterFilter,
  type ListDeadLettersRequest,
  type ListDeadLettersResponse,
  type ListDelayedRequest,
  type ListDelayedResponse,
  type PurgeDeadLettersRequest,
  type PurgeDeadLettersResponse,
  type RemoveDelayedRequest,
  type RemoveDelayedResponse,
  type RemoveFromQueueRequest,
  type RemoveFromQueueResponse,
  type ResendDeadLettersRequest,
  type ResendDeadLettersResponse,
} from "../../lib/generated/blastermq/v1/queues.js";
import type { RunLevel } from "../../lib/runlevel/run-level.ts";
import { assertAdministrator } from "../../lib/security/rights.ts";
import type { DispatchPort } from "../../lib/service/service.ts";
import { canonicalName, parseSessionName, type SessionName, userOf } from "../../lib/sessions/session-name.ts";
import { shardOfSession } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import type { Caller } from "./callers.ts";
import { checkSelector } from "./checks.ts";

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1_000;
const MAX_IDS = 1_000;

/** The verbs on queues, dead letters and delayed messages: those of the caller's user. An administrator has all. */
export class Queues {
  readonly #router: ShardRouter;
  readonly #runLevel: RunLevel;

  constructor(router: ShardRouter, runLevel: RunLevel) {
    this.#router = router;
    this.#runLevel = runLevel;
  }

  async listDeadLetters(caller: Caller, given: ListDeadLettersRequest): Promise<ListDeadLettersResponse> {
    const request = { ...given, filter: checkFilter(caller, given.filter), pageSize: pageSizeOf(given) };
    return this.#ask(caller.session.name, (dispatch) => dispatch.listDeadLetters({ request }));
  }

  async resendDeadLetters(caller: Caller, given: ResendDeadLettersRequest): Promise<ResendDeadLettersResponse> {
    const request = checkChange(caller, given);
    return this.#ask(caller.session.name, (dispatch) => dispatch.resendDeadLetters({ request }));
  }

  async purgeDeadLetters(caller: Caller, given: PurgeDeadLettersRequest): Promise<PurgeDeadLettersResponse> {
    const request = checkChange(caller, given);
    return this.#ask(caller.session.name, (dispatch) => dispatch.purgeDeadLetters({ request }));
  }

  async browse(caller: Caller, given: BrowseQueueRequest): Promise<BrowseQueueResponse> {
    const request = { ...given, session: checkQueue(caller, given.session), pageSize: pageSizeOf(given) };
    return this.#ask(request.session, (dispatch) => dispatch.listQueueEntries({ request }));
  }

  async remove(caller: Caller, { session, ids }: RemoveFromQueueRequest): Promise<RemoveFromQueueResponse> {
    checkIds(ids);
    const request = { session: checkQueue(caller, session), ids };
    return this.#ask(request.session, (dispatch) => dispatch.removeQueueEntries({ request }));
  }

  async listDelayed(caller: Caller, given: ListDelayedRequest): Promise<ListDelayedResponse> {
    const request = { ...given, pageSize: pageSizeOf(given) };
    return this.#ask(caller.session.name, (dispatch) => dispatch.listDelayed({ user: reachOf(caller), request }));
  }

  async removeDelayed(caller: Caller, request: RemoveDelayedRequest): Promise<RemoveDelayedResponse> {
    checkIds(request.ids);
    return this.#ask(caller.session.name, (dispatch) => dispatch.removeDelayed({ user: reachOf(caller), request }));
  }

  async #ask<Response>(
    session: string,
    call: (dispatch: DispatchPort) => Promise<{ response?: Response | undefined }>,
  ): Promise<Response> {
    this.#runLevel.assertAdmits();
    return required((await this.#router.call(shardOfSession(session), call)).response, "response");
  }
}

/** Empty means every user. */
function reachOf({ session, rights }: Caller): string {
  return rights.administrator ? "" : userOf(session.name);
}

function checkOwner({ session, rights }: Caller, text: string): SessionName {
  const name = parseSessionName(text);
  if (name.user !== userOf(session.name)) assertAdministrator(rights);
  return name;
}

function checkQueue(caller: Caller, session: string): string {
  return canonicalName(checkOwner(caller, session || caller.session.name));
}

function checkFilter(caller: Caller, filter = DeadLetterFilter.create()): DeadLetterFilter {
  checkIds(filter.ids);
  if (filter.topic !== "") checkSelector({ by: { $case: "topic", value: filter.topic } });
  if (filter.receiver === "") return { ...filter, receiver: reachOf(caller) };
  const name = checkOwner(caller, filter.receiver);
  return { ...filter, receiver: name.number === 0 ? name.user : canonicalName(name) };
}

function checkChange(caller: Caller, request: PurgeDeadLettersRequest): PurgeDeadLettersRequest {
  const { filter, all } = request;
  if (!all && !filter?.receiver && !filter?.topic && !filter?.ids.length) {
    throw illegal("name the dead letters by id, receiver or topic, or ask for all");
  }
  return { ...request, filter: checkFilter(caller, filter) };
}

function checkIds(ids: readonly unknown[]): void {
  if (ids.length > MAX_IDS) throw tooLarge("the request", ids.length, MAX_IDS, "ids");
}

function pageSizeOf({ pageSize }: { pageSize: number }): number {
  return Math.min(pageSize || DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
}
