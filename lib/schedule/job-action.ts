import { readPattern } from "../dispatch/session-pattern.ts";
import { messageOf } from "../errors/broker-error.ts";
import { parseBoolean, parseInteger } from "../management/values.ts";
import { COMMAND_PREFIX } from "../messages/system-topics.ts";
import { columnAfter } from "./cron-fields.ts";
import { faultAt, type Word } from "./words.ts";

export interface JobMessage {
  readonly topic: string;
  readonly content: string;
  readonly persistent: boolean;
  readonly priority?: number;
  readonly contentType?: string;
}

/** `column` is for a fault that only a later check can find. */
export type JobAction =
  | { readonly kind: "switch"; readonly pattern: string; readonly stops: boolean }
  | { readonly kind: "publish"; readonly message: JobMessage }
  | { readonly kind: "invoke"; readonly command: string; readonly column: number }
  | { readonly kind: "plugin"; readonly name: string; readonly args: readonly string[]; readonly column: number };

const REPL_SCHEDULER = /^(org\.xmlBlaster\.contrib\.scheduler\.jobs\.)?ReplScheduler$/;
const SWITCHES = ["startDispatcher", "stopDispatcher"];
const MAX_TOPIC_BYTES = 1024;
const PRIORITIES = { min: 0, max: 9 };

/** Reads what follows the times: the kind of job and its arguments. */
export function readAction(kind: Word, args: readonly Word[]): JobAction {
  const [first, ...rest] = args;
  const missing = (what: string): never => {
    throw faultAt(first?.column ?? columnAfter([kind]), `${kind.text} needs ${what}`);
  };
  if (REPL_SCHEDULER.test(kind.text)) {
    return first && SWITCHES.includes(first.text) ? readAction(first, rest) : missing(SWITCHES.join(" or "));
  }
  if (SWITCHES.includes(kind.text)) {
    return { kind: "switch", pattern: readSessions(args), stops: kind.text === "stopDispatcher" };
  }
  if (kind.text === "publish") return { kind: "publish", message: readMessage(first ?? missing("a topic"), rest) };
  if (kind.text === "invoke") {
    const { text, column } = first ?? missing("a command, such as ?gc");
    refuseMore(rest);
    return { kind: "invoke", command: text.startsWith(COMMAND_PREFIX) ? text : COMMAND_PREFIX + text, column };
  }
  return { kind: "plugin", name: kind.text, args: args.map(({ text }) => text), column: kind.column };
}

/** Gives the position of a word to whatever is wrong with it. */
export function readAt<T>({ column }: Pick<Word, "column">, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw faultAt(column, messageOf(error));
  }
}

function readSessions([prefix, session, ...rest]: readonly Word[]): string {
  refuseMore(rest);
  if (session !== undefined) return readAt(session, () => readPattern(session.text));
  if (prefix === undefined) return readPattern("*");
  if (prefix.text === "") throw faultAt(prefix.column, "the prefix is empty; leave it out to name all sessions");
  return readAt(prefix, () => readPattern(/[*/]/.test(prefix.text) ? prefix.text : `${prefix.text}*`));
}

function readMessage({ text: topic, column }: Word, [content, ...options]: readonly Word[]): JobMessage {
  if (!/^(?!__)\P{Cc}+$/u.test(topic) || Buffer.byteLength(topic) > MAX_TOPIC_BYTES) {
    throw faultAt(column, `the topic must have 1 to ${MAX_TOPIC_BYTES} bytes of printable text, and not begin with __`);
  }
  const given = options.map((option) => readAt(option, () => readOption(option.text)));
  return Object.assign({ topic, content: content?.text ?? "", persistent: true }, ...given);
}

function readOption(text: string): Partial<JobMessage> {
  const [, name, value = ""] = /^(\w+)=([ -~]+)$/.exec(text) ?? [];
  if (name === "priority") return { priority: parseInteger(value, name, PRIORITIES) };
  if (name === "persistent") return { persistent: parseBoolean(value, name) };
  if (name === "contentType") return { contentType: value };
  throw new Error(`"${text}" is not priority=, persistent= or contentType=; put content that has spaces in quotes`);
}

function refuseMore([extra]: readonly Word[]): void {
  if (extra !== undefined) throw faultAt(extra.column, `"${extra.text}" is one word too many`);
}
