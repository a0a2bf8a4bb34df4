import type { Budget } from "../budget.ts";
import { ASCII_END, WORD } from "./character-set.ts";
import { type ParsedRegex, parseRegex } from "./parser.ts";
import type { Anchor } from "./pattern.ts";
import { assemble, type Instruction, NO_ROW, type Program, UNSET } from "./program.ts";
import { Trail } from "./trail.ts";

export type TextTest = (text: string) => boolean;

const FAILED = -1;
const ANYWHERE = -1;
const NEWLINE = 0x0a;
const STEPS_PER_INSTRUCTION = 2;
const STEPS_PER_TRAIL_ENTRY = 3;
const STEPS_PER_SUBPROGRAM = 8;
const MAX_VISITED_WORDS = 1 << 20;

// Matching is synchronous, so all expressions share their working memory.
const trail = new Trail();
/** A bit for each fork and position. */
let visited = new Int32Array(256);

/** Gives a test of whether a whole text matches. */
export function compileRegex(source: string, budget: Budget): TextTest {
  return compilePattern(parseRegex(source), budget);
}

export function compilePattern(parsed: ParsedRegex, budget: Budget): TextTest {
  const matcher = new Matcher(assemble(parsed, budget), budget);
  return (text) => matcher.matches(text);
}

/**
 * Backtracks, but never tries a fork twice at one position, so that even `(a+)+b` takes linear time. Backreferences and
 * the insides of lookarounds and atomic groups cannot be treated so; there the budget alone sets the bound.
 */
class Matcher {
  readonly #program: Program;
  readonly #budget: Budget;
  readonly #registers: Int32Array;
  #text = "";
  #remembers = false;

  constructor(program: Program, budget: Budget) {
    this.#program = program;
    this.#budget = budget;
    this.#registers = new Int32Array(program.registers);
  }

  matches(text: string): boolean {
    const words = Math.ceil((this.#program.rows * (text.length + 1)) / 32);
    this.#remembers = words <= MAX_VISITED_WORDS;
    if (this.#remembers) {
      this.#budget.spend(words >> 3);
      if (words > visited.length) visited = new Int32Array(words);
      else visited.fill(0, 0, words);
    }
    if (this.#registers.length > 0) this.#registers.fill(UNSET);
    trail.height = 0;
    this.#text = text;
    try {
      return this.#run(this.#program.start, 0, text.length) !== FAILED;
    } finally {
      this.#text = "";
    }
  }

  /** Returns where the first match that ends at `goal` ends, or FAILED. */
  #run(entry: number, from: number, goal: number): number {
    const { instructions } = this.#program;
    const floor = trail.height;
    let address = entry;
    let position = from;
    for (;;) {
      this.#budget.spend(STEPS_PER_INSTRUCTION);
      const instruction = instructions[address] as Instruction;
      if (instruction.op === "accept" && (goal === ANYWHERE || position === goal)) {
        trail.height = floor;
        return position;
      }
      position = this.#execute(instruction, position);
      address = instruction.next;
      while (position === FAILED) {
        if (trail.height === floor) return FAILED;
        address = trail.address;
        if (address < 0) this.#registers[~address] = trail.position;
        else position = this.#resumption(instructions[address] as Instruction);
        if (position > trail.lowest) trail.position = before(this.#text, position);
        else trail.pop();
      }
    }
  }

  /** The position at which to resume. Where a span is followed by a character, it goes straight back to that. */
  #resumption({ op, value }: Instruction): number {
    const { position: highest, lowest } = trail;
    if (op !== "character" || value > 0xffff) return highest;
    const text = this.#text;
    let position = highest;
    while (position > lowest && (position === text.length || text.charCodeAt(position) !== value)) position--;
    this.#budget.spend((highest - position) >> 1);
    return position;
  }

  /** Returns the position behind what the instruction has consumed, or FAILED. */
  #execute(instruction: Instruction, position: number): number {
    const { value, row } = instruction;
    switch (instruction.op) {
      case "character":
        if (position === this.#text.length || this.#text.codePointAt(position) !== value) return FAILED;
        return position + (value > 0xffff ? 2 : 1);
      case "set":
        return this.#consume(instruction, position);
      case "span":
        return this.#span(instruction, position);
      case "fork":
        if (!this.#visit(row, position)) return FAILED;
        this.#budget.spend(STEPS_PER_TRAIL_ENTRY);
        trail.push(instruction.other, position);
        return position;
      case "anchor":
        return this.#isAt(instruction.anchor, position) ? position : FAILED;
      // In a loop whose fork is remembered, the second visit to the fork does the work of these two.
      case "mark":
        if (!this.#isRemembered(row)) this.#store(value, position);
        return position;
      case "progress":
        return this.#isRemembered(row) || this.#registers[value] !== position ? position : FAILED;
      case "capture":
        this.#store(value, this.#registers[value + 2] as number);
        this.#store(value + 1, position);
        return position;
      case "backreference":
      case "backreference-any-case":
        return this.#repeatGroup(instruction, position);
      case "atomic":
      case "ahead":
      case "behind":
        return this.#enter(instruction, position);
      case "accept":
        return FAILED;
    }
  }

  #consume({ set }: Instruction, position: number): number {
    if (position === this.#text.length) return FAILED;
    const code = this.#text.codePointAt(position) as number;
    if (code >= ASCII_END) this.#budget.spend(set.cost);
    return set.has(code) ? position + (code > 0xffff ? 2 : 1) : FAILED;
  }

  #span(instruction: Instruction, from: number): number {
    let end = FAILED;
    for (let next = from; next !== FAILED && this.#visit(instruction.row, next); ) {
      this.#budget.spend(1);
      end = next;
      next = this.#consume(instruction, end);
    }
    if (end > from) trail.push(instruction.next, before(this.#text, end), from);
    return end;
  }

  #repeatGroup({ op, value }: Instruction, position: number): number {
    const start = this.#registers[value] as number;
    const end = this.#registers[value + 1] as number;
    if (end === UNSET || position + end - start > this.#text.length) return FAILED;
    this.#budget.spend(STEPS_PER_SUBPROGRAM + end - start);
    const group = this.#text.slice(start, end);
    const here = this.#text.slice(position, position + group.length);
    const same = op === "backreference" ? here === group : here.toLowerCase() === group.toLowerCase();
    return same ? position + group.length : FAILED;
  }

  #enter({ op, other, value, negated }: Instruction, position: number): number {
    // A subprogram that matches drops its trail, so what it captures has to be undone from this one.
    for (let register = 0; register < this.#program.groupRegisters; register++) {
      this.#store(register, this.#registers[register] as number);
    }
    let end = FAILED;
    const lowest = op === "behind" ? Math.max(0, position - value) : position;
    for (let from = position; from >= lowest && end === FAILED; from = before(this.#text, from)) {
      this.#budget.spend(STEPS_PER_SUBPROGRAM);
      end = this.#run(other, from, op === "behind" ? position : ANYWHERE);
    }
    if (op === "atomic") return end;
    return (end === FAILED) === negated ? position : FAILED;
  }

  #isAt(anchor: Anchor, position: number): boolean {
    const text = this.#text;
    switch (anchor) {
      case "start":
        return position === 0;
      case "end":
        return position === text.length;
      case "last-line-end":
        return position === text.length || (position === text.length - 1 && text.charCodeAt(position) === NEWLINE);
      case "line-start":
        return position === 0 || text.charCodeAt(position - 1) === NEWLINE;
      case "line-end":
        return position === text.length || text.charCodeAt(position) === NEWLINE;
      case "boundary":
      case "no-boundary":
        return (this.#isWord(before(text, position)) !== this.#isWord(position)) === (anchor === "boundary");
    }
  }

  #isWord(position: number): boolean {
    const code = this.#text.codePointAt(position) ?? 0;
    this.#budget.spend(code < ASCII_END ? 1 : WORD.cost);
    return WORD.has(code);
  }

  #store(register: number, value: number): void {
    this.#budget.spend(STEPS_PER_TRAIL_ENTRY);
    trail.push(~register, this.#registers[register] as number);
    this.#registers[register] = value;
  }

  #isRemembered(row: number): boolean {
    return row !== NO_ROW && this.#remembers;
  }

  /** False if the matcher has been here before. */
  #visit(row: number, position: number): boolean {
    if (!this.#isRemembered(row)) return true;
    const bit = row * (this.#text.length + 1) + position;
    const word = visited[bit >> 5] as number;
    const mask = 1 << (bit & 31);
    visited[bit >> 5] = word | mask;
    return (word & mask) === 0;
  }
}

/** The position of the code point that ends at `position`. */
function before(text: string, position: number): number {
  return position >= 2 && (text.codePointAt(position - 2) as number) > 0xffff ? position - 2 : position - 1;
}
