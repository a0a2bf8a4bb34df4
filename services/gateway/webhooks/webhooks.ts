import { randomUUID } from "node:crypto";
import { required, tooLarge } from "../../../lib/errors/broker-error.ts";
import { Callback, type LoginResponse } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { ConnectRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { ConnectWebhookRequest, ConnectWebhookResponse } from "../../../lib/generated/blastermq/v1/http.js";
import { SessionOptions } from "../../../lib/generated/blastermq/v1/session.js";
import { CallbackUrls } from "../callbacks/callback-url.ts";
import type { CallbackServer, Recipient, Served } from "../callbacks/server.ts";
import type { GatewaySettings } from "../settings.ts";
import { signingSecretOf } from "./signature.ts";
import { Webhook, type WebhookParts } from "./webhook.ts";

const MAX_URL_BYTES = 2048;
const DEFAULT_ATTEMPTS = 10;

type LogIn = (connect: ConnectRequest, callback: Callback) => Promise<LoginResponse>;

/** The webhooks that this gateway serves, at most one for each session. */
export class Webhooks implements CallbackServer {
  readonly #parts: WebhookParts;
  readonly #timeoutMs: number;
  readonly #urls: CallbackUrls;
  readonly #bySecret = new Map<string, { readonly webhook: Webhook; readonly finished: Promise<void> }>();
  #stopped = false;

  constructor(parts: WebhookParts, { callbackAllowList, callbackTimeoutMs }: GatewaySettings) {
    this.#parts = parts;
    this.#timeoutMs = callbackTimeoutMs;
    this.#urls = new CallbackUrls(callbackAllowList?.split(",") ?? []);
  }

  /** `ownAddress` is the client's, or empty if that is not known. */
  async connect(asked: ConnectWebhookRequest, ownAddress: string, logIn: LogIn): Promise<ConnectWebhookResponse> {
    const urlBytes = Buffer.byteLength(asked.url);
    if (urlBytes > MAX_URL_BYTES) throw tooLarge("the URL", urlBytes, MAX_URL_BYTES);
    const signingSecret = signingSecretOf(asked.signingSecret);
    const callback = Callback.create({
      url: await this.#urls.check(asked.url, ownAddress),
      webhookHost: new URL(asked.url).host,
      secret: signingSecret,
      loginId: randomUUID(),
    });
    const connect = required(asked.connect, "connect");
    const given = connect.options ?? SessionOptions.create();
    const retry = { ...given.retry, maxAttempts: given.retry?.maxAttempts ?? DEFAULT_ATTEMPTS };
    const options = { ...given, durable: true, retry };
    const { secret, session, resumed } = await logIn({ ...connect, options }, callback);
    this.takeOver({ ...(await this.#parts.verbs.callers.authorize(secret)), callback });
    return { secret, session, resumed, signingSecret };
  }

  servedFor(secret: string): Served | undefined {
    return this.#bySecret.get(secret)?.webhook;
  }

  /** Takes the place of the session's earlier webhook. One at another gateway ends as its link is superseded. */
  takeOver(recipient: Recipient): void {
    const { secret, callback } = recipient;
    const earlier = this.#bySecret.get(secret);
    if (this.#stopped || earlier?.webhook.loginId === callback.loginId) return;
    earlier?.webhook.dismiss();
    const webhook = new Webhook(this.#parts, recipient, this.#timeoutMs);
    const run = async (): Promise<void> => {
      // What the earlier one has had acknowledged must be applied first, or it would be delivered again.
      await earlier?.finished;
      await webhook.run();
      if (this.#bySecret.get(secret)?.webhook === webhook) this.#bySecret.delete(secret);
    };
    this.#bySecret.set(secret, { webhook, finished: run() });
  }

  /** Resolves once what the receivers had taken is acknowledged. */
  async stop(): Promise<void> {
    this.#stopped = true;
    const entries = [...this.#bySecret.values()];
    for (const { webhook } of entries) webhook.dismiss();
    await Promise.all(entries.map(({ finished }) => finished));
  }
}
