import { closest } from "fastest-levenshtein";
import { illegal, tooLarge } from "../../lib/errors/broker-error.ts";
import { type JobAction, readAt } from "../../lib/schedule/job-action.ts";
import { BUILT_IN_KINDS, type JobKinds } from "../../lib/schedule/job-kinds.ts";
import { readJobLine } from "../../lib/schedule/job-line.ts";
import { checkJobName } from "../../lib/schedule/job-names.ts";
import { type JobStore, MAX_JOBS } from "../../lib/schedule/job-store.ts";
import { TimeZone } from "../../lib/schedule/time-zone.ts";
import { faultAt } from "../../lib/schedule/words.ts";

interface Parts {
  readonly store: JobStore;
  readonly jobKinds: JobKinds;
  /** Throws if a job could not run this `__cmd:` command. */
  readonly checkCommand: (command: string) => void;
}

/** Operators' changes to the jobs. Whatever can be found wrong with a line is found before it is stored. */
export class Jobs {
  readonly store: JobStore;
  readonly #parts: Parts;
  readonly #defaultZone: string;

  constructor(parts: Parts, defaultZone: string) {
    this.store = parts.store;
    this.#parts = parts;
    this.#defaultZone = defaultZone;
  }

  /** Replaces one of the same name. An empty zone means the line's own, or else the default. */
  async add(name: string, line: string, givenZone: string): Promise<void> {
    checkJobName(name);
    const { timeZone = givenZone || this.#defaultZone, action } = readJobLine(line);
    TimeZone.named(timeZone);
    if (givenZone !== "" && givenZone !== timeZone) throw illegal(`the line names another time zone, ${timeZone}`);
    this.#check(action);

    const others = (await this.store.list()).filter((job) => job.name !== name);
    if (others.length >= MAX_JOBS) throw tooLarge("the schedule with this one", others.length + 1, MAX_JOBS, "jobs");
    await this.store.change([{ name, line: line.trim(), timeZone, configured: false }]);
  }

  async remove(name: string): Promise<void> {
    checkJobName(name);
    if ((await this.store.find(name)) === undefined) throw illegal(`there is no job "${name}"`);
    await this.store.change([], [name]);
  }

  #check(action: JobAction): void {
    const { jobKinds, checkCommand } = this.#parts;
    if (action.kind === "invoke") readAt(action, () => checkCommand(action.command));
    if (action.kind !== "plugin") return;
    const kind = jobKinds.find(action.name);
    if (kind === undefined) {
      const nearest = closest(action.name, [...BUILT_IN_KINDS, ...jobKinds.names]);
      throw faultAt(action.column, `there is no kind of job ${action.name}; did you mean ${nearest}?`);
    }
    readAt(action, () => kind.check?.(action.args));
  }
}
