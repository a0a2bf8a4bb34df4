// The plain workload with one thing changed.
import type { Broker, Variation } from "../systems/blastermq.ts";
import type { Topics } from "../workloads.ts";
import { besidePlain, throughputOf } from "./case.ts";

export const filtered = besidePlain("filter", "An SQL92 filter on the subscription", (broker) =>
  throughputOf(
    varied(broker, {
      message: { properties: { region: "north", level: 5 } },
      filters: [{ sql92: "region = 'north' AND level > 3" }],
    }),
  ),
);

export const transient = besidePlain("transient", "Transient messages", (broker) =>
  throughputOf(varied(broker, { message: { persistent: false } })),
);

export const large = besidePlain("large", "Messages of 64 KiB", (broker) =>
  throughputOf(broker, { subscribers: 1, messages: 5_000, bytes: 64 * 1024 }),
);

function varied(broker: Broker, variation: Variation): Topics {
  return { open: (topic, subscribers) => broker.open(topic, subscribers, variation) };
}
