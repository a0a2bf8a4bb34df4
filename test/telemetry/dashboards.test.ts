import { expect, test } from "vitest";
import { modelOf } from "../../deploy/grafana/source/grafana.ts";
import { overview } from "../../deploy/grafana/source/overview.ts";
import { services } from "../../deploy/grafana/source/services.ts";
import { storage } from "../../deploy/grafana/source/storage.ts";
import { subscribers } from "../../deploy/grafana/source/subscribers.ts";

test.each([overview, subscribers, storage, services])("$name.json is what its source makes", async (dashboard) => {
  const json = `${JSON.stringify(modelOf(dashboard), null, 2)}\n`;
  await expect(json).toMatchFileSnapshot(`../../deploy/grafana/dashboards/${dashboard.name}.json`);
});
