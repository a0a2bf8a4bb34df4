import { describeShapes } from "../support/broker.ts";
import { calls } from "./http/calls.ts";
import { LISTED_ORIGIN, origins } from "./http/origins.ts";
import { proxies } from "./http/proxies.ts";
import { push } from "./http/push.ts";
import { refusals } from "./http/refusals.ts";

describeShapes(
  "the HTTP API",
  (broker) => {
    calls(broker);
    push(broker);
    if (broker.shape === "standalone") {
      refusals(broker);
      origins(broker);
    }
    proxies(broker);
  },
  { flags: ["--http-heartbeat-ms", "200", "--cors-origins", LISTED_ORIGIN] },
);
