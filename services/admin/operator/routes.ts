import type { MessageLimits } from "../../../lib/messages/checks.ts";
import type { JobStore } from "../../../lib/schedule/job-store.ts";
import type { Clock } from "../../../lib/service/service.ts";
import type { Route } from "../http/router.ts";
import { deadLetterRoutes } from "./dead-letter-routes.ts";
import { queueRoutes } from "./queue-routes.ts";
import { type TopicRouteParts, topicRoutes } from "./topic-routes.ts";
import { windowRoutes } from "./window-routes.ts";

interface Parts extends TopicRouteParts {
  readonly jobStore: JobStore;
  readonly clock: Clock;
}

/** The routes on messages and timetables, which do not fit an attribute or an operation. */
export function operatorRoutes(parts: Parts, limits: MessageLimits): Route[] {
  return [
    ...queueRoutes(parts.router),
    ...deadLetterRoutes(parts.router),
    ...topicRoutes(parts, limits),
    ...windowRoutes(parts.jobStore, parts.clock),
  ];
}
