import { deferred } from "../../../lib/async/deferred.ts";

const MIB = 1024 * 1024;

export const INTAKE_LIMITS = {
  /** Of the publishes under way. */
  publishingBytes: 8 * MIB,
  /** Of those on all connections. Beyond it each connection has one under way, and reads no further ahead. */
  congestedBytes: 16 * MIB,
  /** Other requests under way are counted, because a short one can have a long answer. */
  calls: 32,
  /** Of the replies that the peer has not taken. */
  unsentBytes: 4 * MIB,
  /** Of the requests that have been read and must wait. */
  waitingBytes: 4 * MIB,
} as const;

/** What all the connections of a listener have under way. */
export interface SharedLoad {
  publishingBytes: number;
}

export interface Job {
  readonly isPublish: boolean;
  /** The memory that the request takes. */
  readonly bytes: number;
  /** Never fails. */
  run(): Promise<void>;
}

/**
 * Starts a connection's requests in their order, as far as its limits allow.
 *
 * Reading goes on while requests wait, until too many do, so that acknowledgements behind them get through. Updates
 * that the peer has not taken count for nothing: a client may well finish a long write before it reads again.
 */
export class Intake {
  readonly #shared: SharedLoad;
  readonly #setPaused: (paused: boolean) => void;
  readonly #waiting: Job[] = [];
  #waitingBytes = 0;
  #publishingBytes = 0;
  #calls = 0;
  #unsentBytes = 0;
  #paused = false;
  #onIdle: (() => void) | undefined;

  constructor(shared: SharedLoad, setPaused: (paused: boolean) => void) {
    this.#shared = shared;
    this.#setPaused = setPaused;
  }

  get paused(): boolean {
    return this.#paused;
  }

  add(job: Job): void {
    this.#waiting.push(job);
    this.#waitingBytes += job.bytes;
    this.#advance();
  }

  /** Counts a reply until the result is called. */
  countUnsent(bytes: number): () => void {
    this.#unsentBytes += bytes;
    return () => {
      this.#unsentBytes -= bytes;
      this.#advance();
    };
  }

  /** Resolves when every job has run. For one caller, after the last job has been added. */
  finished(): Promise<void> {
    const idle = deferred();
    this.#onIdle = idle.resolve;
    this.#advance();
    return idle.promise;
  }

  #advance(): void {
    while (this.#waiting[0] !== undefined && this.#hasRoomFor(this.#waiting[0])) {
      void this.#run(this.#waiting.shift() as Job);
    }
    const paused = this.#waitingBytes > (this.#isHeldBack() ? 0 : INTAKE_LIMITS.waitingBytes);
    if (paused !== this.#paused) {
      this.#paused = paused;
      this.#setPaused(paused);
    }
    if (this.#waiting.length === 0 && this.#publishingBytes === 0 && this.#calls === 0) this.#onIdle?.();
  }

  #hasRoomFor({ isPublish }: Job): boolean {
    if (this.#unsentBytes >= INTAKE_LIMITS.unsentBytes) return false;
    if (!isPublish) return this.#calls < INTAKE_LIMITS.calls;
    return this.#publishingBytes < INTAKE_LIMITS.publishingBytes && !this.#isHeldBack();
  }

  /** Never without a publish of its own under way, so the end of that one is all that it has to wait for. */
  #isHeldBack(): boolean {
    return this.#publishingBytes > 0 && this.#shared.publishingBytes > INTAKE_LIMITS.congestedBytes;
  }

  async #run(job: Job): Promise<void> {
    this.#waitingBytes -= job.bytes;
    this.#count(job, 1);
    await job.run();
    this.#count(job, -1);
    this.#advance();
  }

  #count({ isPublish, bytes }: Job, sign: 1 | -1): void {
    if (isPublish) {
      this.#publishingBytes += sign * bytes;
      this.#shared.publishingBytes += sign * bytes;
    } else {
      this.#calls += sign;
    }
  }
}
