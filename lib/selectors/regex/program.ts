import type { Budget } from "../budget.ts";
import { ANY, type CharacterSet } from "./character-set.ts";
import type { ParsedRegex } from "./parser.ts";
import { type Anchor, maxWidth, type Pattern } from "./pattern.ts";

/** One shape for all operations keeps the matcher's loop monomorphic. */
export interface Instruction {
  op:
    | "character" // Consumes the code point `value`.
    | "set" // Consumes a member of `set`.
    | "span" // Consumes all members of `set`, and gives them back one by one.
    | "anchor"
    | "fork" // Goes on at `next`, and failing that at `other`.
    | "mark" // Stores the position in register `value`.
    | "progress" // Fails if the position is still that in register `value`, which ends a loop over nothing.
    | "capture" // Closes the group whose registers start at `value`.
    | "backreference" // Consumes the text of the group whose registers start at `value`.
    | "backreference-any-case"
    | "atomic" // Consumes the first match of the program at `other`.
    | "ahead" // Tests the program at `other`.
    | "behind" // Tests the program at `other`, from up to `value` units back.
    | "accept";
  next: number;
  other: number;
  value: number;
  set: CharacterSet;
  anchor: Anchor;
  negated: boolean;
  /** The row in the matcher's table of visited states, or NO_ROW if the position alone does not decide the outcome. */
  row: number;
}

export interface Program {
  instructions: readonly Instruction[];
  start: number;
  registers: number;
  /** So many of the registers, the first ones, belong to groups. The others belong to loops. */
  groupRegisters: number;
  rows: number;
}

export const NO_ROW = -1;
export const UNSET = -1;

/** The start and the end of its last match, and where it was last entered. */
const REGISTERS_PER_GROUP = 3;

export function assemble({ pattern, referenced }: ParsedRegex, budget: Budget): Program {
  const instructions: Instruction[] = [];
  const groupRegisters = REGISTERS_PER_GROUP * Math.max(0, ...referenced);
  let registers = groupRegisters;
  let rows = 0;
  let subprogramDepth = 0;

  const newRow = (): number => (referenced.size === 0 && subprogramDepth === 0 ? rows++ : NO_ROW);
  const registersOf = (group: number): number => REGISTERS_PER_GROUP * (group - 1);

  function add(op: Instruction["op"], next: number, operands: Partial<Instruction> = {}): number {
    const { other = 0, value = 0, set = ANY, anchor = "start", negated = false, row = NO_ROW } = operands;
    return instructions.push({ op, next, other, value, set, anchor, negated, row }) - 1;
  }

  /** Emits the code that matches `part` and goes on at `next`, and returns its entry. */
  function emit(part: Pattern, next: number): number {
    budget.addPart();
    switch (part.kind) {
      case "character":
        return add("character", next, { value: part.code });
      case "set":
        return add("set", next, { set: part.set });
      case "anchor":
        return add("anchor", next, { anchor: part.anchor });
      case "sequence":
        return part.items.reduceRight((rest, item) => emit(item, rest), next);
      case "choice":
        return part.options
          .map((option) => emit(option, next))
          .reduceRight((other, entry) => add("fork", entry, { other, row: newRow() }));
      case "repeat":
        return emitRepeat(part, next);
      case "group": {
        if (!referenced.has(part.group)) return emit(part.body, next);
        const value = registersOf(part.group);
        return add("mark", emit(part.body, add("capture", next, { value })), { value: value + 2 });
      }
      case "backreference":
        return add(part.ignoreCase ? "backreference-any-case" : "backreference", next, {
          value: registersOf(part.group),
        });
      case "atomic":
        return add("atomic", next, { other: emitSubprogram(part.body) });
      case "look": {
        const operands = { other: emitSubprogram(part.body), negated: part.negated };
        return part.behind
          ? add("behind", next, { ...operands, value: widthOf(part.body) })
          : add("ahead", next, operands);
      }
    }
  }

  function emitRepeat({ body, min, max, lazy }: Pattern & { kind: "repeat" }, next: number): number {
    const branches = (again: number) => (lazy ? { next, other: again } : { next: again, other: next });
    let entry = next;
    if (max !== Infinity) {
      for (let count = min; count < max; count++) {
        const { next: first, other } = branches(emit(body, entry));
        entry = add("fork", first, { other, row: newRow() });
      }
    } else if (body.kind === "set" && !lazy) {
      entry = add("span", next, { set: body.set, row: newRow() });
    } else {
      const row = newRow();
      entry = add("fork", next, { row });
      Object.assign(instructions[entry] as Instruction, branches(emitLoopBody(body, entry, row)));
    }
    for (let count = 0; count < min; count++) entry = emit(body, entry);
    return entry;
  }

  function emitLoopBody(body: Pattern, loop: number, row: number): number {
    if (body.kind === "set" || body.kind === "character") return emit(body, loop);
    const value = registers++;
    return add("mark", emit(body, add("progress", loop, { value, row })), { value, row });
  }

  function emitSubprogram(body: Pattern): number {
    subprogramDepth++;
    const entry = emit(body, add("accept", 0));
    subprogramDepth--;
    return entry;
  }

  const widths = new Map<Pattern, number>();
  function widthOf(body: Pattern): number {
    // Longer than any text, and still a small integer.
    if (!widths.has(body)) widths.set(body, Math.min(maxWidth(body), 2 ** 29));
    return widths.get(body) as number;
  }

  const start = emit(pattern, add("accept", 0));
  return { instructions, start, registers, groupRegisters, rows };
}
