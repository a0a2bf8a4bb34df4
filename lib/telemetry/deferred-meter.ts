import type { BatchObservableCallback, Meter, MeterProvider, Observable, ObservableCallback } from "@opentelemetry/api";

/** The SDK's provider, which does not exist until somebody needs it. */
export interface LateProvider {
  /** Makes it, if need be. */
  now(): MeterProvider;
  /** Runs the task once it has been made. Tasks run in the order given. */
  whenMade(task: () => void): void;
}

/** Observable instruments can wait for the first scrape. Only those that record as things happen need the SDK at once. */
export class DeferredMeter implements Meter {
  readonly #provider: LateProvider;
  readonly #scope: Parameters<MeterProvider["getMeter"]>;
  readonly #observables = new WeakMap<Observable, Observable>();
  readonly #batchCallbacks = new WeakMap<BatchObservableCallback, BatchObservableCallback>();

  constructor(provider: LateProvider, scope: Parameters<MeterProvider["getMeter"]>) {
    this.#provider = provider;
    this.#scope = scope;
  }

  readonly createCounter: Meter["createCounter"] = (...args) => this.#meter.createCounter(...args);
  readonly createUpDownCounter: Meter["createUpDownCounter"] = (...args) => this.#meter.createUpDownCounter(...args);
  readonly createGauge: Meter["createGauge"] = (...args) => this.#meter.createGauge(...args);
  readonly createHistogram: Meter["createHistogram"] = (...args) => this.#meter.createHistogram(...args);

  readonly createObservableGauge: Meter["createObservableGauge"] = (...args) =>
    this.#standIn(() => this.#meter.createObservableGauge(...args));
  readonly createObservableCounter: Meter["createObservableCounter"] = (...args) =>
    this.#standIn(() => this.#meter.createObservableCounter(...args));
  readonly createObservableUpDownCounter: Meter["createObservableUpDownCounter"] = (...args) =>
    this.#standIn(() => this.#meter.createObservableUpDownCounter(...args));

  readonly addBatchObservableCallback: Meter["addBatchObservableCallback"] = (callback, observables) => {
    const [translated, standIns] = [this.#translated(callback), [...observables]];
    this.#provider.whenMade(() => this.#meter.addBatchObservableCallback(translated, standIns.map(this.#real)));
  };

  readonly removeBatchObservableCallback: Meter["removeBatchObservableCallback"] = (callback, observables) => {
    const [translated, standIns] = [this.#translated(callback), [...observables]];
    this.#provider.whenMade(() => this.#meter.removeBatchObservableCallback(translated, standIns.map(this.#real)));
  };

  get #meter(): Meter {
    return this.#provider.now().getMeter(...this.#scope);
  }

  readonly #real = (observable: Observable): Observable => this.#observables.get(observable) ?? observable;

  #standIn(create: () => Observable): Observable {
    const provider = this.#provider;
    const standIn: Observable = {
      addCallback: (callback: ObservableCallback) => provider.whenMade(() => this.#real(standIn).addCallback(callback)),
      removeCallback: (callback) => provider.whenMade(() => this.#real(standIn).removeCallback(callback)),
    };
    provider.whenMade(() => this.#observables.set(standIn, create()));
    return standIn;
  }

  /** A batch callback names the stand-ins, which the SDK does not know. */
  #translated(callback: BatchObservableCallback): BatchObservableCallback {
    const translated: BatchObservableCallback =
      this.#batchCallbacks.get(callback) ??
      ((result) => callback({ observe: (standIn, ...rest) => result.observe(this.#real(standIn), ...rest) }));
    this.#batchCallbacks.set(callback, translated);
    return translated;
  }
}
