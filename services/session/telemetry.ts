import type { LoginRequest } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Log, SessionPort } from "../../lib/service/service.ts";
import { SESSION_METRICS } from "../../lib/telemetry/catalog.ts";
import { timed } from "../../lib/telemetry/timed.ts";
import { logTraced } from "../../lib/telemetry/trace-log.ts";
import { startIfSampled } from "../../lib/telemetry/tracing.ts";

/** Times and traces logins. */
export function watchLogins(log: Log, handlers: SessionPort): SessionPort {
  function login(request: LoginRequest): ReturnType<SessionPort["login"]> {
    const span = startIfSampled("login", { service: "session", kind: "SERVER", parent: undefined, attributes: {} });
    return timed(
      () => handlers.login(request),
      (ms, failure, response) => {
        const denied = failure?.code.startsWith("user.security.");
        SESSION_METRICS.loginDuration.record(ms, 1, failure === undefined ? "ok" : denied ? "denied" : "failed");
        if (span === undefined) return;
        span.set({ "messaging.client.id": response?.session?.name });
        span.end(failure);
        if (failure !== undefined) logTraced(log, span.context, { code: failure.code }, "a traced login failed");
      },
    );
  }
  return { ...handlers, login };
}
