import { open } from "node:fs/promises";
import { createInterface } from "node:readline";
import { grpcTransport } from "../client/index.ts";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { readScript, type Script } from "../script/read.ts";
import { runScript, type Terminal } from "../script/run.ts";
import { ScriptSession } from "../script/session.ts";
import { decodeFile } from "../text/decode-file.ts";
import type { ClientFlags } from "./client-options.ts";
import { explainAbsence, interruptible, outageWatch, UNNAMED_MAX_SESSIONS } from "./client-session.ts";
import { presentToken, tlsOf } from "./connection-security.ts";
import { readAll, reading } from "./input.ts";
import { note, print } from "./output.ts";

export interface ScriptFlags extends ClientFlags {
  readonly var?: ReadonlyMap<string, string>;
  readonly attach?: ReadonlyMap<string, string>;
  readonly updates?: string;
  readonly stopOnError?: boolean;
  readonly retryFor: number;
}

/** Of the script, and of each file that it takes a content from. */
const MAX_FILE_BYTES = 64 * 1024 * 1024;

export async function loadScript(file: string, flags: ScriptFlags): Promise<Script> {
  const name = file === "-" ? "standard input" : file;
  return readScript(decodeFile(await readFile(file), name), {
    name,
    variables: flags.var ?? new Map(),
    attachments: flags.attach ?? new Map(),
    readFile,
    login: {
      session: flags.session,
      user: flags.user || undefined,
      password: presentToken(flags) ?? process.env.BLASTERMQ_PASSWORD,
      unnamedMaxSessions: UNNAMED_MAX_SESSIONS,
    },
  });
}

function readFile(path: string): Promise<Buffer> {
  return reading(path, undefined, (input) => readAll(input, MAX_FILE_BYTES, path));
}

export async function script(loaded: Script, flags: ScriptFlags): Promise<void> {
  const updates = await openUpdates(flags.updates);
  const transport = grpcTransport({ server: flags.server, tls: tlsOf(flags) });
  let lines: AsyncIterator<string> | undefined;
  try {
    const failures = await interruptible((stop) => {
      const terminal: Terminal = {
        respond: async (xml) => void (await print(xml)),
        update: (xml) =>
          updates.write(xml).catch((error) => {
            stop.abort(error);
            throw error;
          }),
        say: (text) => void process.stderr.write(`${text}\n`),
        note,
        async awaitEnter() {
          lines ??= createInterface({ input: process.stdin })[Symbol.asyncIterator]();
          if (!process.stdin.readableEnded) await lines.next();
        },
      };
      return runScript(loaded, terminal, {
        stopOnError: flags.stopOnError ?? false,
        signal: stop.signal,
        connect: (login, onUpdate) =>
          ScriptSession.open(login, {
            transport,
            requestTimeoutMs: Math.round(flags.timeout * 1000),
            onState: outageWatch(flags.retryFor, stop),
            onUpdate,
          }).catch((error) => explainAbsence(error, flags)),
      });
    });
    if (failures > 0) process.exitCode = 1;
  } finally {
    transport.close();
    await updates.close();
  }
}

async function openUpdates(path?: string): Promise<{ write(xml: string): Promise<unknown>; close(): unknown }> {
  if (path === "-") return { write: print, close() {} };
  if (path === undefined) return { write: (xml) => print(xml, process.stderr), close() {} };
  const fail = (error: unknown): never => {
    throw new BrokerError("resource.fileIO", `cannot write to ${path}: ${messageOf(error)}`);
  };
  const file = await open(path, "w").catch(fail);
  return { write: (xml) => file.appendFile(xml).catch(fail), close: () => file.close() };
}
