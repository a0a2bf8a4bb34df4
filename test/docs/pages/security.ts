import { expect } from "vitest";
import { type Plan, runBy } from "../plan.ts";

const MANUAL = runBy("test/behaviour/security/manual.ts");

export default {
  async "htpasswd -B"(stage) {
    // The password comes from a pipe and not from a terminal.
    stage.replace("htpasswd -B", "echo secret | htpasswd -i -B");
    stage.replace("0.0.0.0", "127.0.0.1");
    await stage.runAll();
    expect(await stage.run("blastermq admin get runlevel level --user joe --password secret")).toBe("9\n");
  },

  "# user:hash": MANUAL,
  "--jwt-keys keys.json": MANUAL,
  blastermq_rights: MANUAL,
  "openssl req": MANUAL,
  "--token-file token": MANUAL,
  BLASTERMQ_INTERNAL_TOKEN: MANUAL,
} satisfies Plan;
