import { BACKLOG_ORDERS, rankOf, worstFirst } from "../../../lib/dispatch/ranking.ts";
import { readPattern } from "../../../lib/dispatch/session-pattern.ts";
import type { MailboxSummary } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { jsonReply } from "../../../lib/http/replies.ts";
import { NotFound } from "../../../lib/management/managed-kind.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { canonicalName, parseSessionName } from "../../../lib/sessions/session-name.ts";
import type { Census } from "../census.ts";
import type { Facts } from "../facts.ts";
import type { Call, Route } from "../http/router.ts";
import type { Instances } from "../instances.ts";
import { choiceIn, integerIn, PAGE_SIZE, timeIn } from "../operator/requests.ts";
import { backlogView, REASON_KINDS } from "./backlog-view.ts";
import { serviceViews, storageOutageSince } from "./health.ts";
import type { History } from "./history.ts";
import { sumTotals } from "./totals.ts";
import type { BacklogsView, BacklogView, OverviewView } from "./views.ts";

interface Parts {
  readonly census: Census;
  readonly history: History;
  readonly instances: Instances;
  readonly facts: Facts;
  readonly clock: Clock;
}

/** How the broker stands, and which subscribers are behind and why. */
export function overviewRoutes({ census, history, instances, facts, clock }: Parts, node: string): Route[] {
  async function overview({ query }: Call): Promise<OverviewView> {
    const sinceMs = timeIn(query, "since") ?? 0;
    const { answers, missing } = await census.take((dispatch) => dispatch.readTotals({}));
    return {
      time: new Date(clock.now()).toISOString(),
      node,
      version: instances.version,
      shape: instances.shape,
      totals: sumTotals([...answers.values()]),
      history: history.since(sinceMs),
      services: serviceViews(instances),
      storageOutageSince: storageOutageSince(instances),
      missing,
    };
  }

  async function backlogs({ query }: Call): Promise<BacklogsView> {
    const request = {
      pattern: readPattern(query.get("pattern") || "*"),
      reason: choiceIn(query, "reason", REASON_KINDS) ?? "",
      order: choiceIn(query, "order", BACKLOG_ORDERS) ?? "entries",
      withEmpty: choiceIn(query, "empty", ["true", "false"]) === "true",
      limit: integerIn(query, "limit", PAGE_SIZE),
    };
    const { answers, missing } = await census.take((dispatch) => dispatch.rankBacklogs(request));
    const parts = [...answers.values()];
    const worst = worstOf(
      parts.flatMap(({ mailboxes }) => mailboxes),
      request.order,
    ).slice(0, request.limit);
    return { backlogs: worst.map(backlogView), total: parts.reduce((sum, { total }) => sum + total, 0), missing };
  }

  async function backlog({ param }: Call): Promise<BacklogView> {
    const name = canonicalName(parseSessionName(param("session")));
    const mailbox = await facts.mailbox(name);
    if (mailbox === undefined) throw new NotFound(`there is no queue for ${name}`);
    return backlogView(mailbox);
  }

  return [
    { method: "GET", path: "/api/v1/overview", answer: (call) => overview(call).then(jsonReply) },
    { method: "GET", path: "/api/v1/backlogs", answer: (call) => backlogs(call).then(jsonReply) },
    { method: "GET", path: "/api/v1/backlogs/:session", answer: (call) => backlog(call).then(jsonReply) },
  ];
}

function worstOf(mailboxes: readonly MailboxSummary[], order: string): MailboxSummary[] {
  return mailboxes
    .map((mailbox) => {
      const rank = rankOf({ ...mailbox, oldestMs: mailbox.backlog?.oldestMs ?? 0 }, order);
      return { name: mailbox.session?.name ?? "", rank, mailbox };
    })
    .sort(worstFirst)
    .map(({ mailbox }) => mailbox);
}
