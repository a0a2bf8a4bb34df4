import { BrokerError } from "../errors/broker-error.ts";

export interface Word {
  readonly text: string;
  /** Where it starts in its line, counted from 1. */
  readonly column: number;
}

const WORD = /"((?:[^"\\]|\\.)*)"(?!\S)|'([^']*)'(?!\S)|\S+/gs;

/** A word in quotes may hold spaces. Between double quotes, a backslash takes the next character as it is. */
export function wordsOf(line: string): Word[] {
  return [...line.matchAll(WORD)].map(({ 0: written, 1: doubleQuoted, 2: singleQuoted, index }) => {
    const column = index + 1;
    const quoted = doubleQuoted?.replace(/\\(.)/gs, "$1") ?? singleQuoted;
    if (quoted === undefined && /^["']/.test(written)) {
      throw faultAt(column, "this quote is not closed at the end of a word");
    }
    return { text: quoted ?? written, column };
  });
}

export function faultAt(column: number, message: string): BrokerError {
  return new BrokerError("user.illegalArgument", `column ${column}: ${message}`);
}
