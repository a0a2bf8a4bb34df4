import { BrokerError, type Client, type ClientState, type ConnectOptions, connect } from "../client/index.ts";
import { hasCode } from "../errors/broker-error.ts";
import type { ClientFlags } from "./client-options.ts";
import { tlsOf, tokenOf } from "./connection-security.ts";
import { note } from "./output.ts";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;
/** Commands that name no session all count against one user's limit, however many people run them. */
export const UNNAMED_MAX_SESSIONS = 1_000_000;
/** Somebody who has asked a command to stop is waiting for it. */
const STOP_TIMEOUT_MS = 3000;

export const INTERRUPTED = new BrokerError("user.notConnected", "interrupted before the work was done");

export interface SessionOptions extends ConnectOptions {
  /** Seconds that the broker may stay away. Absent means no limit. */
  readonly retryFor?: number;
}

/**
 * Does a command's work in a session, and closes it whatever happens. A signal, a broker that stays away or the end of
 * the client fires `stop` and closes the client, and the failure that this causes in the work gives way to the reason.
 */
export async function withClient<Result>(
  flags: ClientFlags,
  { retryFor, ...options }: SessionOptions,
  work: (client: Client, stop: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const stop = new AbortController();
  const client = await open(flags, { ...options, onState: outageWatch(retryFor, stop) });
  stop.signal.addEventListener("abort", () => void client.close({ timeoutMs: STOP_TIMEOUT_MS }));
  return interruptible(async () => {
    try {
      return await work(client, stop.signal);
    } catch (error) {
      stop.signal.throwIfAborted();
      throw error;
    } finally {
      await client.close();
    }
  }, stop);
}

/** While the work lasts, a signal aborts `stop`. A second of the same kind finds no listener, and kills. */
export async function interruptible<Result>(
  work: (stop: AbortController) => Promise<Result>,
  stop = new AbortController(),
): Promise<Result> {
  const interrupt = (): void => stop.abort(INTERRUPTED);
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    return await work(stop);
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}

async function open(flags: ClientFlags, options: ConnectOptions): Promise<Client> {
  const { server, session, user, timeout } = flags;
  const token = tokenOf(flags);
  let client: Client | undefined;
  try {
    client = await connect({
      server,
      session,
      user,
      tls: tlsOf(flags),
      ...(token === undefined ? { password: process.env.BLASTERMQ_PASSWORD } : { token }),
      requestTimeoutMs: Math.round(timeout * 1000),
      refreshSession: true,
      // The error that closes the client is the command's last word, and is said there.
      onError: (error) => client?.state.kind !== "closed" && note(error.message),
      ...options,
      maxSessions: options.maxSessions ?? (session === undefined ? UNNAMED_MAX_SESSIONS : undefined),
    });
    return client;
  } catch (error) {
    return explainAbsence(error, { server, timeout });
  }
}

/** Throws the error of a first connect, with advice if it says that there is no broker. */
export function explainAbsence(error: unknown, { server, timeout }: ClientFlags): never {
  const silent = hasCode(error, "communication.timeout");
  if (!silent && !hasCode(error, "communication.noConnection")) throw error;
  const { code, message } = error as BrokerError;
  const what = silent ? `no answer from the broker at ${server} within ${timeout} s` : message;
  if (/certificate|ssl|tls/i.test(what.replace(server, ""))) {
    throw new BrokerError(code, `${what}; check --tls, --ca-file and --cert-file`);
  }
  throw new BrokerError(code, `${what}; start one with "blastermq start", or name another with --server`);
}

export function outageWatch(retryFor: number | undefined, stop: AbortController): (state: ClientState) => void {
  let wasOffline = false;
  let timer: NodeJS.Timeout | undefined;
  return (state) => {
    clearTimeout(timer);
    if (state.kind === "offline") {
      wasOffline = true;
      note(`${state.error.message}; reconnecting`);
      if (retryFor === undefined) return;
      const message = `the broker has been away for ${retryFor} s; it may not have all the messages`;
      timer = setTimeout(() => stop.abort(new BrokerError(state.error.code, message)), retryFor * 1000);
    } else if (state.kind === "online" && wasOffline) {
      note(state.resumed ? "reconnected" : "reconnected in a new session; the earlier one had ended");
    } else if (state.kind === "closed" && state.error !== undefined) {
      stop.abort(state.error);
    }
  };
}
