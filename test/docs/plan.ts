import { existsSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../support/checkout.ts";
import { type Sample, samplesWith } from "./samples.ts";
import type { Stage } from "./stage.ts";

/** What is done with each sample of a page, under some words that only that sample has. */
export type Plan = Record<string, ((stage: Stage) => Promise<unknown>) | Excuse>;

interface Excuse {
  readonly reason: string;
}

export function notRun(reason: string): Excuse {
  return { reason };
}

/** For a sample that another test runs, or follows step by step. */
export function runBy(file: string): Excuse {
  if (!existsSync(join(CHECKOUT, file))) throw new Error(`there is no test ${file}`);
  return { reason: `${file} runs it` };
}

/** A sentence for each place where a plan and its page have come apart. */
export function gapsIn(plan: Plan, samples: readonly Sample[]): string[] {
  const keys = Object.keys(plan);
  const unplanned = samples.filter(({ text }) => !keys.some((words) => text.includes(words)));
  const counts = keys.map((words) => ({ words, count: samplesWith(words, samples).length }));
  return [
    ...unplanned.map(({ line }) => `the sample in line ${line} needs a function, runBy(file) or notRun(reason)`),
    ...counts.filter(({ count }) => count !== 1).map(({ words, count }) => `${count} samples have "${words}"`),
  ];
}
