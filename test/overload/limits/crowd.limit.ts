import { expect, test } from "vitest";
import { describeEachShape, startBroker, unique } from "../../support/broker.ts";
import { flood, inParallel } from "../traffic.ts";
import { median, perSecond, report } from "./measure.ts";

const MIN_GAIN = 2;

describeEachShape("32 publishers on topics of their own", (shape) => {
  test("store more than one, when each waits for every answer", async () => {
    await using broker = await startBroker({ shape, replicas: 1 });
    const clients = await inParallel(32, () => broker.connect({ user: unique("user") }));
    const speedOf = (publishers: number, count: number) =>
      perSecond(publishers * count, () =>
        inParallel(publishers, (index) => flood(clients[index], { topic: `topic.${index}`, count, window: 1 })),
      );
    await speedOf(32, 100);

    const rounds = [];
    while (rounds.length < 3) rounds.push({ one: await speedOf(1, 1_000), many: await speedOf(32, 200) });
    const gain = median(rounds.map(({ one, many }) => many / one));
    report({ "messages a second": rounds, gain: gain.toFixed(1) });
    expect(gain).toBeGreaterThan(MIN_GAIN);
  });
});
