import type { HttpReply } from "../../lib/http/replies.ts";
import { NotFound } from "../../lib/management/managed-kind.ts";
import type { AdminPort } from "../../lib/service/service.ts";
import { ADMIN_METRICS } from "../../lib/telemetry/catalog.ts";
import { timed } from "../../lib/telemetry/timed.ts";
import { parseTraceparent } from "../../lib/telemetry/trace-context.ts";
import { startIfSampled, withoutDetail, withoutValue } from "../../lib/telemetry/tracing.ts";
import type { Route } from "./http/router.ts";

/** `scrape` is undefined in a cluster, whose replicas each have a port for their own metrics. */
export function metricsRoute(scrape: (() => Promise<HttpReply>) | undefined): Route {
  return {
    method: "GET",
    path: "/metrics",
    answer() {
      if (scrape !== undefined) return scrape();
      throw new NotFound("in a cluster each replica serves its own metrics, on --metrics-port");
    },
  };
}

/** A GET is traced only for a caller who asks, since a console that polls would bury the traces that matter. */
export function watchRoute(route: Route): Route {
  const { method, path } = route;
  return {
    ...route,
    answer(call) {
      const parent = parseTraceparent(String(call.request.headers.traceparent));
      const attributes = { "http.request.method": method, "http.route": path, "user.name": call.caller.name };
      const span =
        method === "GET" && parent === undefined
          ? undefined
          : startIfSampled(`${method} ${path}`, { service: "admin", kind: "SERVER", parent, attributes });
      return timed(
        async () => route.answer(call),
        (ms, failure) => {
          ADMIN_METRICS.requestDuration.record(ms, 1, "http");
          span?.end(failure);
        },
      );
    },
  };
}

export function watchCommands(run: AdminPort["command"]): AdminPort["command"] {
  return (request) => {
    const attributes = { "user.name": request.caller, "blastermq.command": withoutValue(request.topic) };
    const span = startIfSampled("command", { service: "admin", kind: "SERVER", parent: undefined, attributes });
    return timed(
      () => run(request),
      (ms, failure) => {
        ADMIN_METRICS.requestDuration.record(ms, 1, "command");
        span?.end(failure && withoutDetail(failure));
      },
    );
  };
}
