import { EventEmitter } from "node:events";

/** The name under which an internal port's gRPC health tells of readiness. */
export const READINESS_SERVICE = "readiness";

const REASONS = {
  stopping: "it is stopping",
  starting: "it is starting",
  standby: "its run level admits no clients",
  storage: "Postgres is out of reach, or takes no writes",
} as const;

type Obstacle = keyof typeof REASONS;

/** Whether a process should be sent new clients. */
export class Readiness extends EventEmitter<{ change: [ready: boolean] }> {
  readonly #obstacles = new Set<Obstacle>(["starting"]);

  get ready(): boolean {
    return this.#obstacles.size === 0;
  }

  get whyNotStarted(): string | undefined {
    return this.#obstacles.has("starting") ? REASONS.starting : undefined;
  }

  get whyNotReady(): string | undefined {
    return Object.entries(REASONS).find(([obstacle]) => this.#obstacles.has(obstacle as Obstacle))?.[1];
  }

  set(obstacle: Obstacle, present: boolean): void {
    const { ready } = this;
    if (present) this.#obstacles.add(obstacle);
    else this.#obstacles.delete(obstacle);
    if (this.ready !== ready) this.emit("change", this.ready);
  }
}
