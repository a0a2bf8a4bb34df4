import type { Transport } from "../../../lib/client/core/transport.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { fromJson } from "../../../services/gateway/http/json/read.ts";
import { typeNamed, typesOf } from "../../../services/gateway/http/json/types.ts";
import { toJson } from "../../../services/gateway/http/json/write.ts";
import { httpApi, inSession, type Push } from "../../support/http-api.ts";

/** Carries the native calls as JSON. `settleAt` is the gateway that gets the settles of server-sent events. */
export function httpTransport(url: string, push: Push, settleAt: string): Transport & { close(): void } {
  function receive(secret: string, listener) {
    const onEvent = ({ event, data }) => {
      if (event === "open") listener.received({ updates: [] });
      if (event === "update") listener.received({ updates: [fromJson(typeNamed("Update"), data)] });
      if (event === "failure") listener.ended(new BrokerError(data.code, data.message));
    };
    const opening = inSession(url, secret).stream(push, "events?credit=0", { settleAt, onEvent });
    let turn = opening.catch(listener.ended);
    const inTurn = (act) => {
      // A settle fails if the link has ended, which its last event tells.
      turn = turn.then(() => opening.then(act)).catch(() => {});
      return true;
    };
    return {
      send: (request) => inTurn((link) => link.settle(toJson(typeNamed("ReceiveRequest"), request))),
      finish: () => inTurn((link) => link.settle({ close: true })),
      cancel: () => inTurn((link) => link.cut()),
    };
  }

  async function exchange(method: string, secret: string, request) {
    const { input, output } = typesOf(method);
    const api = secret === "" ? httpApi(url) : inSession(url, secret);
    const { coveredTopics, ...answer } = await api.call(method, toJson(input, request));
    return { ...fromJson<object>(output, answer), coveredTopics: new Map(Object.entries(coveredTopics ?? {})) };
  }

  return {
    open(method, secret, listener) {
      if (method === "receive") return receive(secret, listener);
      const send = (request) => {
        exchange(method, secret, request)
          .then((response) => listener.received(response as never))
          .then(() => listener.ended(), listener.ended);
        return true;
      };
      return { send, finish() {}, cancel() {} };
    },
    close() {},
  };
}
