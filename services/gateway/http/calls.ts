import type { IncomingMessage } from "node:http";
import type { Method, Request, Response } from "../../../lib/client/core/transport.ts";
import { required } from "../../../lib/errors/broker-error.ts";
import type * as http from "../../../lib/generated/blastermq/v1/http.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Caller } from "../callers.ts";
import type { GatewaySettings } from "../settings.ts";
import { withTraceHeaders } from "../telemetry/headers.ts";
import type { Verbs } from "../verbs.ts";
import type { Webhooks } from "../webhooks/webhooks.ts";
import { logIn, ownAddressOf } from "./identity.ts";
import type { PushedLinks } from "./push/pushed-links.ts";

/** What a route has to work with. */
export interface Context extends Verbs {
  readonly settings: GatewaySettings;
  readonly webhooks: Webhooks;
  readonly pushedLinks: PushedLinks;
  readonly request: IncomingMessage;
  readonly gone: AbortSignal;
}

/** `needs`: a session's secret; that or a user's credentials; or nothing that is checked before the body is read. */
export type Call<Input, Output> =
  | { readonly needs: "session" | "user"; run(input: Input, context: Context, caller: Caller): Promise<Output> }
  | { readonly needs: "nothing"; run(input: Input, context: Context): Promise<Output> };

type Calls = { [Name in Exclude<Method, "publishStream" | "receive">]: Call<Request<Name>, Response<Name>> } & {
  connectWebhook: Call<http.ConnectWebhookRequest, http.ConnectWebhookResponse>;
  publishNumbered: Call<http.PublishNumberedRequest, http.PublishNumberedResponse>;
  createTicket: Call<http.CreateTicketRequest, http.CreateTicketResponse>;
  settle: Call<http.SettleRequest, http.SettleResponse>;
};

export function traced(message: Message, { request, settings }: Context): Message {
  return withTraceHeaders(message, (name) => request.headers[name], settings);
}

/** Each is a POST to its name, with the JSON forms of the messages that are named after it. */
export const CALLS: Calls = {
  connect: {
    needs: "nothing",
    async run(connect, context) {
      const { nodeId, maxContentBytes } = context.settings;
      return { ...(await logIn(context.request, connect, context)), nodeId, maxContentBytes };
    },
  },
  connectWebhook: {
    needs: "nothing",
    run: (input, context) =>
      context.webhooks.connect(input, ownAddressOf(context.request), (connect, callback) =>
        logIn(context.request, connect, context, callback),
      ),
  },
  disconnect: {
    needs: "session",
    run: (how, { callers }, caller) => callers.disconnect(caller, how).then(() => ({})),
  },
  refreshSession: {
    needs: "session",
    run: async ({ token }, { sessions }, { secret }) =>
      token === undefined ? {} : sessions.renewToken({ secret, token }),
  },
  changeSession: {
    needs: "session",
    run: ({ options }, { sessions }, { secret }) =>
      sessions.amend({ session: { $case: "secret", value: secret }, options }),
  },
  ping: { needs: "nothing", run: async (_ping, { settings }) => ({ nodeId: settings.nodeId }) },
  publish: {
    needs: "user",
    run: async ({ message }, context, caller) => ({
      receipt: await context.publishing.one(caller, traced(required(message, "message"), context)),
    }),
  },
  publishBatch: {
    needs: "user",
    run: async ({ messages }, context, caller) => ({
      results: await context.publishing.batch(
        caller,
        messages.map((message) => traced(message, context)),
      ),
    }),
  },
  publishNumbered: {
    needs: "user",
    run: async ({ messages, numbering }, context, caller) => ({
      results: await context.publishing.pipelined(
        caller,
        messages.map((message) => traced(message, context)),
        required(numbering, "numbering"),
      ),
    }),
  },
  subscribe: { needs: "session", run: (input, { topics }, caller) => topics.subscribe(caller, input) },
  unsubscribe: { needs: "session", run: (input, { topics }, caller) => topics.unsubscribe(caller, input) },
  get: {
    needs: "user",
    run: async (input, { topics, gone }, caller) => ({
      messages: (await topics.get(caller, input, gone)).map(fromBlob),
    }),
  },
  erase: { needs: "user", run: (input, { topics }, caller) => topics.erase(caller, input) },
  createTicket: { needs: "session", run: (_input, { sessions }, { secret }) => sessions.issueTicket({ secret }) },
  settle: { needs: "nothing", run: (input, { pushedLinks }) => pushedLinks.settle(input).then(() => ({})) },
  listDeadLetters: { needs: "user", run: (input, { queues }, caller) => queues.listDeadLetters(caller, input) },
  resendDeadLetters: { needs: "user", run: (input, { queues }, caller) => queues.resendDeadLetters(caller, input) },
  purgeDeadLetters: { needs: "user", run: (input, { queues }, caller) => queues.purgeDeadLetters(caller, input) },
  browseQueue: { needs: "user", run: (input, { queues }, caller) => queues.browse(caller, input) },
  removeFromQueue: { needs: "user", run: (input, { queues }, caller) => queues.remove(caller, input) },
  listDelayed: { needs: "user", run: (input, { queues }, caller) => queues.listDelayed(caller, input) },
  removeDelayed: { needs: "user", run: (input, { queues }, caller) => queues.removeDelayed(caller, input) },
};
