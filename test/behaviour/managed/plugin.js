export function init(context) {
  let reads = 0;
  let heating = true;
  const stored = (persistPolicy, persistPeriod) => ({ type: "text", default: "initial", persistPolicy, persistPeriod });
  const boiler = context.addManagedObject("Boiler", {
    description: "Has <every> field.",
    attributes: {
      target: { type: "float", units: "Cel", metricType: "gauge", default: 20.5, minValue: 5, maxValue: 90, log: true },
      mode: { type: "text", default: "eco", legalValues: ["eco", "boost"] },
      reads: { type: "integer", currencyTimeLimit: 600, visibility: 3, read: () => ++reads },
      heating: { type: "boolean", read: () => heating, write: (_, on) => (heating = on) },
      flame: { type: "integer", enabled: () => heating, read: () => 7 },
      broken: { type: "text", visibility: 4, read: () => Promise.reject(new Error("the probe is off")) },
      pin: { type: "text", log: true, write() {} },
      onUpdate: stored("OnUpdate"),
      onTimer: stored("OnTimer", 1),
      noMoreOftenThan: stored("NoMoreOftenThan", 2),
      always: stored("Always"),
      onUnregister: stored("OnUnregister"),
      never: stored("Never"),
    },
    operations: {
      scale: {
        impact: "read",
        parameters: { value: { type: "float" }, double: { type: "boolean", default: false } },
        returns: "float",
        run: (_, { float, boolean }) => float("value") * (boolean("double") ? 2 : 1),
      },
      drain: { impact: "destructive", description: "Lets the water out.", run: () => boiler.notify("draining") },
      overheat: { run: () => boiler.notify("too hot", { type: "boiler.overheated", data: { celsius: 99 } }) },
    },
    notifications: { "boiler.overheated": { description: "It is too hot.", severity: 2 } },
  });
}
