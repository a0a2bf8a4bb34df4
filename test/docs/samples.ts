export interface Sample {
  /** Where it begins in its page, from 1. */
  readonly line: number;
  /** What its fence names. Empty for an indented block. */
  readonly language: string;
  readonly text: string;
}

const FENCED = /^(?<indent> *)(?<fence>```+|~~~+)(?<language>\S*).*\n(?<fenced>(?:.*\n)*?) *\k<fence>$/;
const INDENTED = /(?<=\n\n)(?<indented> {4}.*\n(?:\n* {4}.*\n)*)/;
const BLOCK = new RegExp(`${FENCED.source}|${INDENTED.source}`, "gm");

/** The code blocks of a page of Markdown. */
export function samplesIn(markdown: string): Sample[] {
  return Array.from(markdown.matchAll(BLOCK), ({ index, groups }) => {
    const { indent = "    ", language = "", fenced, indented } = groups;
    const text = (fenced ?? indented).replace(new RegExp(`^${indent}`, "gm"), "");
    return { line: markdown.slice(0, index).split("\n").length, language, text };
  });
}

export interface ShownCommand {
  readonly line: string;
  /** What a `console` sample shows it printing. */
  readonly output: string;
}

/** In a `console` sample a command follows a `$`. In any other, each line is one. */
export function commandsIn({ language, text }: Sample): ShownCommand[] {
  const joined = text.replaceAll(/\\\n */g, "");
  if (language === "console") {
    return Array.from(joined.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm), ([, line, output]) => ({ line, output }));
  }
  const lines = joined.split("\n").filter((line) => !/^(#|$)/.test(line));
  return lines.map((line) => ({ line, output: "" }));
}

export function samplesWith(words: string, samples: readonly Sample[]): Sample[] {
  return samples.filter(({ text }) => text.includes(words));
}
