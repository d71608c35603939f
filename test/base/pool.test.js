import { relative } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { packagePath } from "../../src/base/paths.js";
import { Pool } from "../../src/base/workers/pool.js";
import { World } from "../support/world.js";

test("a task that hangs, exhausts memory or throws costs that task alone", async () => {
  const world = new World();
  world.write("package.json", '{ "type": "module" }');
  const worker = world.write(
    "worker.js",
    `import { serve } from "${pathToFileURL(packagePath("dist/base/workers/serve.js"))}";
    serve({
      echo: (value) => value,
      hang() { for (;;); },
      grow() { const all = []; for (;;) all.push(new Array(1e6).fill(all.length)); },
      fail() { throw Object.assign(new Error("no"), { code: "EIO" }); },
    });`,
  );
  const pool = new Pool({
    module: relative(packagePath("dist/bundle"), worker).slice(0, -3),
    size: 1,
    depth: 8,
    timeoutMs: 5000,
  });
  onTestFinished(() => pool.close());
  const results = await Promise.allSettled(
    ["echo", "echo", "echo", "hang", "echo", "echo", "grow", "fail", "echo"].map((task, i) => pool.run(task, i)),
  );
  expect(results.map(({ value, reason }) => value ?? reason.code ?? reason.message)).toEqual([
    0,
    1,
    2,
    "it did not finish within 5 s",
    4,
    5,
    "it used too much memory",
    "EIO",
    8,
  ]);
});
