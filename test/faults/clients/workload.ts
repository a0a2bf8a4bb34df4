import type { Cluster } from "../cluster/cluster.ts";
import type { History } from "../history.ts";
import type { Random } from "../random.ts";
import { settle, until } from "../until.ts";
import { Publisher } from "./publisher.ts";
import { Subscriber } from "./subscriber.ts";
import { PRIORITIES, TOPICS, type Traffic } from "./traffic.ts";

/** A round has a message for each lane of a publisher. */
const ROUND = TOPICS.length * PRIORITIES.length;
const BURST_INTERVAL_MS = 80;
const HURRIED_ROUNDS = 20;

/** The clients of one run. */
export class Workload implements AsyncDisposable {
  /** These are always there, and show whether delivery is going on. */
  readonly steady: readonly Subscriber[];
  readonly #cluster: Cluster;
  readonly #traffic: Traffic;
  readonly #publishers: readonly Publisher[];
  /** Comes and goes. */
  readonly #commuter: Subscriber;
  /** Is away from the first message to the last, so that all it gets has been through the table. */
  readonly #absentee: Subscriber;
  readonly #selfPauser: Subscriber;
  readonly #pausedByOperator: Subscriber;
  readonly #all: Subscriber[];
  readonly #paused = new Set<Subscriber>();
  /** Logins and subscriptions that nobody has waited for. */
  readonly #arrivals: Promise<void>[] = [];
  /** Of each publisher, in each burst. */
  #rounds: number;
  #bursts: NodeJS.Timeout | undefined;

  constructor(cluster: Cluster, history: History, rate: number) {
    const traffic: Traffic = { address: cluster.address, history, sent: new Map() };
    this.#cluster = cluster;
    this.#traffic = traffic;
    this.#publishers = [
      new Publisher("first", traffic, { repeats: false }),
      new Publisher("second", traffic, { repeats: false }),
      new Publisher("repeater", traffic, { repeats: true }),
    ];
    this.#rounds = Math.max(1, Math.round((rate * BURST_INTERVAL_MS) / 1000 / ROUND / this.#publishers.length));
    this.steady = [new Subscriber("exact", traffic, TOPICS), new Subscriber("query", traffic, "by query")];
    this.#commuter = new Subscriber("commuter", traffic, TOPICS.slice(0, 3));
    this.#absentee = new Subscriber("absentee", traffic, TOPICS.slice(3));
    this.#selfPauser = new Subscriber("self-pauser", traffic, TOPICS.slice(1, 3));
    this.#pausedByOperator = new Subscriber("paused-by-operator", traffic, TOPICS.slice(3, 5));
    this.#all = [...this.steady, this.#commuter, this.#absentee, this.#selfPauser, this.#pausedByOperator];
  }

  get acknowledged(): number {
    return this.#publishers.reduce((sum, { acknowledged }) => sum + acknowledged, 0);
  }

  async start(): Promise<void> {
    await settle("the first subscriptions", Promise.all(this.#all.map((subscriber) => subscriber.arrive())));
    await this.#absentee.leave();
    await Promise.all(this.#publishers.map((publisher) => publisher.connect()));
    this.#bursts = setInterval(() => {
      for (const publisher of this.#publishers) publisher.burst(this.#rounds * ROUND);
    }, BURST_INTERVAL_MS);
    await this.flowing();
  }

  /** Resolves once every lane has brought the steady subscribers a message that was sent after this call. */
  flowing(): Promise<void> {
    return this.#untilCaughtUp(this.steady);
  }

  /** Decides who is away or paused during the next fault. The cluster must be sound. */
  async rearrange(random: Random): Promise<void> {
    const [present, selfPaused, paused] = [0, 1, 2].map(() => random.pick([true, false]));
    await this.#arrange(present, selfPaused, paused);
  }

  /** A new session logs in and subscribes, whatever state the cluster is in, and stays to the end. */
  admitNewcomer(random: Random): void {
    const newcomer = new Subscriber(`newcomer-${this.#arrivals.length}`, this.#traffic, [random.pick(TOPICS)]);
    const arrival = newcomer.arrive();
    arrival.catch(() => {});
    this.#all.push(newcomer);
    this.#arrivals.push(arrival);
  }

  /** Publishes fast until so many messages have been acknowledged, and slowly from then on. */
  async hurryTo(messages: number): Promise<void> {
    await this.flowing();
    this.#rounds = HURRIED_ROUNDS;
    while (this.acknowledged < messages) {
      const before = this.acknowledged;
      await until("an acknowledgement", () => this.acknowledged > before);
    }
    this.#rounds = 1;
  }

  /** Brings everybody back, and stops publishing once all that was acknowledged has had its chance to arrive. */
  async drain(): Promise<void> {
    await this.#arrange(true, false, false);
    await settle("the last subscriptions", Promise.all([this.#absentee.arrive(), ...this.#arrivals]));
    await this.#untilCaughtUp(this.#all);
    clearInterval(this.#bursts);
    await until("the last acknowledgements", () => this.#publishers.every(({ pending }) => pending === 0));
    // A lane keeps its order, so whatever has not come before the end of this round never will.
    const caughtUp = this.#untilCaughtUp(this.#all);
    for (const publisher of this.#publishers) publisher.burst(ROUND);
    await caughtUp;
    await until("the last acknowledgements", () => this.#publishers.every(({ pending }) => pending === 0));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#bursts);
    await Promise.all([...this.#publishers.map((each) => each.close()), ...this.#all.map((each) => each.leave())]);
  }

  #untilCaughtUp(subscribers: readonly Subscriber[]): Promise<void> {
    const position = this.#traffic.sent.size;
    const publishers = this.#publishers.map(({ name }) => name);
    const behind = (): string[] =>
      subscribers.filter((each) => !each.hasReached(position, publishers)).map(({ name }) => name);
    return until(
      () => `new messages to reach ${behind().join(", ")}`,
      () => behind().length === 0,
    );
  }

  async #arrange(commuterPresent = true, selfPaused = false, pausedByOperator = false): Promise<void> {
    const [commuter, { client }] = [this.#commuter, this.#selfPauser];
    const changes = Promise.all([
      commuterPresent !== commuter.present && (commuterPresent ? commuter.arrive() : commuter.leave()),
      this.#switch(this.#selfPauser, selfPaused, () => (selfPaused ? client.pause() : client.resume())),
      this.#switch(this.#pausedByOperator, pausedByOperator, () =>
        this.#operate(pausedByOperator ? "pause" : "resume"),
      ),
    ]);
    await settle("a subscriber to come, go, pause or resume", changes);
  }

  async #switch(subscriber: Subscriber, paused: boolean, call: () => Promise<void>): Promise<void> {
    if (paused === this.#paused.has(subscriber)) return;
    const { history } = this.#traffic;
    if (this.#paused.delete(subscriber)) history.record({ kind: "resuming", subscriber: subscriber.name });
    await call();
    if (!paused) return;
    this.#paused.add(subscriber);
    history.record({ kind: "paused", subscriber: subscriber.name });
  }

  #operate(operation: "pause" | "resume"): Promise<void> {
    return until(`the admin service to ${operation} a session`, async () => {
      const response = await fetch(`${this.#cluster.adminUrl}/api/v1/objects/node/-/operations/${operation}`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ arguments: { pattern: this.#pausedByOperator.name } }),
      });
      const answer = await response.text();
      if (response.status >= 400 && response.status < 500) throw new Error(`${operation} was refused: ${answer}`);
      return response.ok;
    });
  }
}
