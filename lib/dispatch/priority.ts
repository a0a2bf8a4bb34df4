import { type Case, Cases, type Condition, readCondition } from "./conditions.ts";
import { type Action, type Fate, type Plan, PRIORITY_COUNT, type Rules, SEND } from "./plan.ts";
import type { Written } from "./written.ts";

/** `send`, `queue` or `destroy`, perhaps followed by `,notifySender`. */
type ActionText = Fate | `${Fate},notifySender`;

/** The native configuration of the priority plugin. */
export interface PriorityRules {
  /** Stands until a status has been published. */
  readonly defaultStatus?: string;
  /** For a status that no rule names, and for what a rule leaves open. Default: `send`. */
  readonly defaultAction?: ActionText;
  readonly rules?: readonly (Condition & {
    /** By priorities, such as `7-9` or `0,2`. */
    readonly actions?: Readonly<Record<string, ActionText>>;
    readonly defaultAction?: ActionText;
  })[];
}

const FATES: readonly Fate[] = ["send", "queue", "destroy"];

export function readPriorityRules(written: Written): Rules {
  const root = written.fields(["defaultStatus", "defaultAction", "rules"]);
  const defaultAction = readAction(root.defaultAction, SEND);
  const cases = root.rules.items().map((rule): Case => {
    const fields = rule.fields(["topic", "status", "connection", "actions", "defaultAction"]);
    const assignments = fields.actions.entries().map(([range, action]): Assignment => [action.holding(range), action]);
    const plan = planOf(assignments, readAction(fields.defaultAction, defaultAction));
    return { condition: readCondition(rule, fields), plan };
  });
  return new Cases(cases, planOf([], defaultAction), root.defaultStatus.optionalText());
}

export type Assignment = readonly [priorities: Written, action: Written];

/** Of two assignments to one priority, the later holds. */
export function planOf(assignments: readonly Assignment[], otherwise: Action): Plan {
  const actions = new Array<Action>(PRIORITY_COUNT).fill(otherwise);
  for (const [priorities, written] of assignments) {
    const action = readAction(written);
    for (const [low, high] of readRanges(priorities)) actions.fill(action, low, high + 1);
  }
  return { actions };
}

export function readAction(written: Written, absent?: Action): Action {
  const text = written.optionalText();
  if (text === undefined) return absent ?? written.refuse("is missing");
  const words = text.toLowerCase().split(/\s*,\s*/);
  const [word, ...others] = words.filter((each) => each !== "notifysender");
  const fate = FATES.find((known) => known === word);
  if (fate === undefined || others.length > 0) {
    return written.refuse(`must be send, queue or destroy, perhaps with ",notifySender", not ${JSON.stringify(text)}`);
  }
  return words.length > 1 ? { fate, notice: text } : { fate };
}

function readRanges(written: Written): [low: number, high: number][] {
  const text = written.optionalText() ?? written.refuse("is missing");
  return text.split(",").map((range) => {
    const [, low, dash, high] = /^\s*(\d)?\s*(-)?\s*(\d)?\s*$/.exec(range) ?? [];
    const bounds: [number, number] = dash ? [Number(low ?? 0), Number(high ?? 9)] : [Number(low), Number(low)];
    if (bounds[0] <= bounds[1] && (dash || high === undefined)) return bounds;
    return written.refuse(`must name priorities from 0 to 9, such as 7-9 or 0,2, not ${JSON.stringify(text)}`);
  });
}
