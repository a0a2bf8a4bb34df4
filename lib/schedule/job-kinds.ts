import { illegal } from "../errors/broker-error.ts";

export const BUILT_IN_KINDS: readonly string[] = ["startDispatcher", "stopDispatcher", "publish", "invoke"];

export interface JobContext {
  /** The job's name. */
  readonly name: string;
  /** The words that follow the kind in the job's line. */
  readonly args: readonly string[];
  /** The time that the line names. The run may come later. */
  readonly scheduledAt: Date;
  /** Fires when the run has taken too long, or the broker stops. */
  readonly signal: AbortSignal;
}

/** What a job does when it is due. */
export interface JobKind {
  /** Throws to refuse a line that is being added. */
  check?(args: readonly string[]): void;
  /** What it returns or throws is kept as the job's last result, if it is a text or an error. */
  run(context: JobContext): unknown;
}

/** The kinds of job that plugins have added, by the name that a line calls them by. */
export class JobKinds {
  readonly #kinds = new Map<string, JobKind>();

  get names(): string[] {
    return [...this.#kinds.keys()];
  }

  /** The result takes it out again. */
  add(name: string, kind: JobKind): () => void {
    if (!/^[A-Za-z][\w.-]*$/.test(name)) throw illegal(`"${name}" cannot name a kind of job; use letters and digits`);
    if (this.#kinds.has(name) || BUILT_IN_KINDS.includes(name)) throw illegal(`there already is a kind of job ${name}`);
    this.#kinds.set(name, kind);
    return () => void (this.#kinds.get(name) === kind && this.#kinds.delete(name));
  }

  find(name: string): JobKind | undefined {
    return this.#kinds.get(name);
  }
}
