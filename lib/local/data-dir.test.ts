import { stat, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { doomedParent } from "../../test/support/doomed-parent.ts";
import { temporaryFolder } from "../../test/support/temporary-folder.ts";
import { lockDataDir } from "./data-dir.ts";

test("a missing folder is made for this user alone, however long its path", async () => {
  await using folder = await temporaryFolder();
  const dir = join(folder.path, "a".repeat(200), "b c".repeat(50));
  await (await lockDataDir(dir)).release();
  expect((await stat(dir)).mode & 0o777).toBe(0o700);
});

test("a second broker is refused, under any name of the folder, until the first is killed", async () => {
  await using folder = await temporaryFolder();
  const [dir, alias] = [join(folder.path, "data"), join(folder.path, "alias")];
  await using first = await doomedParent("data-dir", `local.lockDataDir(${JSON.stringify(dir)})`);
  await symlink(dir, alias);

  await expect(lockDataDir(alias)).rejects.toMatchObject({
    code: "resource.configuration",
    message: `another broker (pid ${first.pid}) is using the data folder ${alias}; stop it, or choose another with --data-dir`,
  });

  first.kill();
  await (await lockDataDir(dir)).release();
});

test("of several that start together exactly one gets the folder, and its release lets the next in", async () => {
  await using folder = await temporaryFolder();
  const outcomes = await Promise.allSettled([1, 2, 3, 4].map(() => lockDataDir(folder.path)));
  const winners = outcomes.filter(({ status }) => status === "fulfilled");
  expect(winners).toHaveLength(1);

  await winners[0].value.release();
  const next = await lockDataDir(folder.path);
  await winners[0].value.release();
  await expect(lockDataDir(folder.path)).rejects.toThrow(/another broker/);
  await next.release();
});

test("a path that cannot be a folder gets advice", async () => {
  await using folder = await temporaryFolder();
  await writeFile(join(folder.path, "file"), "");
  await expect(lockDataDir(join(folder.path, "file"))).rejects.toThrow(/^cannot use the data folder .*--data-dir$/);
});
