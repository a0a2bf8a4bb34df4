import { type Case, Cases, type Condition, readCondition } from "./conditions.ts";
import type { Rate, Rules } from "./plan.ts";
import type { Written } from "./written.ts";

/** The configuration of the rate plugin. The rates outside the rules hold while none of those applies. */
export interface RateRules extends Rate {
  /** Stands until a status has been published. */
  readonly defaultStatus?: string;
  readonly rules?: readonly (Condition & Rate)[];
}

const RATES = ["messagesPerSecond", "bytesPerSecond"] as const;

export function readRateRules(written: Written): Rules {
  const root = written.fields([...RATES, "defaultStatus", "rules"]);
  const cases = root.rules.items().map((rule): Case => {
    const fields = rule.fields([...RATES, "topic", "status", "connection"]);
    return { condition: readCondition(rule, fields), plan: rateIn(fields) };
  });
  return new Cases(cases, rateIn(root), root.defaultStatus.optionalText());
}

function rateIn({ messagesPerSecond, bytesPerSecond }: Record<(typeof RATES)[number], Written>): Rate {
  return { messagesPerSecond: messagesPerSecond.optionalRate(), bytesPerSecond: bytesPerSecond.optionalRate() };
}
