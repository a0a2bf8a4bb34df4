import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "../../../test/support/checkout.ts";
import { openApiDocument } from "./openapi.ts";

test("docs/openapi.json is what the protos and the routes give", async () => {
  const text = `${JSON.stringify(openApiDocument(), undefined, 2)}\n`;
  await expect(text).toMatchFileSnapshot(join(CHECKOUT, "docs/openapi.json"));
});
