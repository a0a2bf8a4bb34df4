import { startBroker } from "../systems/blastermq.ts";
import { withFolder } from "../with-server.ts";
import { type Case, medians } from "./case.ts";

export const warmStart: Case = {
  name: "start",
  measure: () =>
    withFolder(async (folder) => {
      const millisecondsToReady = async (): Promise<number> => {
        const startedAt = performance.now();
        const broker = await startBroker(folder, "npm", ["start", "--"]);
        const readyAt = performance.now();
        await broker.stop();
        return readyAt - startedAt;
      };
      // The first start creates the database.
      await millisecondsToReady();
      const [value = Number.NaN] = await medians(millisecondsToReady);
      return [{ title: "From a warm `npm start` to ready", value, unit: "ms" }];
    }),
};
