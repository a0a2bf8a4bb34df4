import type { SessionPort } from "../../lib/service/service.ts";
import type { Callers } from "./callers.ts";
import type { Connections } from "./connections.ts";
import type { Links } from "./links/links.ts";
import type { Publishing } from "./publishing.ts";
import type { Queues } from "./queues.ts";
import type { Topics } from "./topics.ts";

/** The one model that every protocol is turned into. Limits, rights and `__cmd:` commands are dealt with behind it. */
export interface Verbs {
  readonly sessions: SessionPort;
  readonly callers: Callers;
  readonly connections: Connections;
  readonly publishing: Publishing;
  readonly topics: Topics;
  readonly queues: Queues;
  readonly links: Links;
}
