class Cache {
  #entries = new Map();
  #limit = 10;

  get size() {
    return this.#entries.size;
  }

  getLimit() {
    return this.#limit;
  }

  setLimit(limit) {
    this.#limit = limit;
  }

  isEmpty() {
    return this.#entries.size === 0;
  }

  put(key, value) {
    this.#entries.set(key, value);
    if (this.#entries.size > this.#limit) this.#entries.delete(this.#entries.keys().next().value);
  }

  peek(key) {
    return this.#entries.get(key);
  }
}

export function init(context) {
  context.addManagedObject("Cache", {
    description: "Looked-up names.",
    ...context.introspect(new Cache(), {
      size: { type: "integer", metricType: "gauge" },
      Limit: { type: "integer", minValue: 1, persistPolicy: "OnUpdate" },
      peek: { impact: "read", parameters: { key: { type: "text" } } },
    }),
  });
}
