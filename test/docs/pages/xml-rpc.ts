import { expect } from "vitest";
import { DEBIAN_PYTHON } from "../../support/infrastructure.ts";
import type { Plan } from "../plan.ts";

export default {
  async ServerProxy(stage) {
    await stage.write("client.py", `${stage.text}print(content.decode())`);
    expect(await stage.run(`${DEBIAN_PYTHON} client.py`)).toBe("Hello\n");
  },
} satisfies Plan;
