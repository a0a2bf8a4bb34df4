import { expect, test, vi } from "vitest";
import { collector } from "../../test/support/collector.ts";
import { LocalBus } from "../bus/local-bus.ts";
import { PROBLEM_LOGGED } from "../bus/subjects.ts";
import { createLog } from "./log.ts";
import { Problems } from "./problems.ts";

vi.mock("pino", async (original) => ({ ...(await original()), destination: () => ({ write() {} }) }));

test("warnings and errors of the log reach the bus, as one line each", async () => {
  const [bus, problems, reported] = [new LocalBus(), new Problems(), collector()];
  bus.subscribe(PROBLEM_LOGGED, reported.add);
  problems.reportTo(bus);
  const log = createLog("info", (line) => problems.notice(line)).child({ service: "dispatch" });

  log.info("all is well");
  log.warn("slow");
  log.error({ err: new Error("disk full") }, "cannot store");
  expect(await reported.atLeast(2)).toEqual([
    { error: false, text: expect.stringMatching(/dispatch: slow$/) },
    { error: true, text: expect.stringMatching(/dispatch: cannot store error="disk full"$/) },
  ]);
});
