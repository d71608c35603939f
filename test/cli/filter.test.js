import { chmodSync, existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { counts, snapshot, World } from "../support/world.js";

function setUp() {
  const world = new World();
  world.album("A", 3);
  expect(world.run("sync --from music --to stick").status).toBe(0);
  return world;
}

function editorWriting(world, text) {
  world.write("typed.js", text);
  chmodSync(
    world.write("my editor", `#!/bin/sh\ncp "$2" "${world.path("shown.js")}"; cp "${world.path("typed.js")}" "$2"\n`),
    0o755,
  );
  return { env: { EDITOR: `'${world.path("my editor")}' --wait`, TMPDIR: world.root } };
}

test("a filter is stored, read, tested and cleared", () => {
  const world = setUp();
  const text = "function filter(track) {\n  console.log('saw', track.title);\n  return track.number < 3;\n}\n";
  world.write("two.js", text);
  const trial = world.run("filter stick --test --file two.js");
  expect(trial.stdout).toMatch(
    /^\+ Artist - A - 01 Song 1\n\+ .* Song 2\n- .* Song 3\n2 tracks included .* 1 left out\n$/,
  );
  expect(trial.stderr).toBe("saw Song 1\nsaw Song 2\nsaw Song 3\n");
  expect(existsSync(world.path("stick/.tunesync/filter.js"))).toBe(false);

  expect(world.run("filter stick --file two.js").status).toBe(0);
  expect(world.run("filter stick --read").stdout).toBe(text);
  expect(world.run("filter stick --test --json").json.excluded).toMatchObject([{ title: "Song 3" }]);
  expect(counts(world.run("sync --no-delete --json").json.destinations[0])).toEqual({ unchanged: 2 });
  expect(world.files()).toHaveLength(3);
  expect(counts(world.run("sync --json").json.destinations[0])).toEqual({ deleted: 1, unchanged: 2 });
  expect(world.run("filter stick --clear").status).toBe(0);
  expect(counts(world.run("sync --json").json.destinations[0])).toEqual({ copied: 1, unchanged: 2 });
});

test("the editor's script is stored if it passes, and kept as a draft if not", () => {
  const world = setUp();
  const good = "function filter(t) { return t.number === 1 }\n";
  expect(world.run("filter stick", editorWriting(world, good)).status).toBe(0);
  expect(readFileSync(world.path("shown.js"), "utf8")).toContain("function filter(track)");

  const bad = "function filter(t) {\n  return t.number < 3 || t.nothing.here\n}\n";
  const { status, stderr } = world.run("filter stick", editorWriting(world, bad));
  expect(status).toBe(2);
  expect(stderr).toMatch(/filter\.js:2: TypeError.*on track .*3\.flac/s);
  expect(readFileSync(/--file (\S+)`/.exec(stderr)[1], "utf8")).toBe(bad);
  expect(readFileSync(world.path("shown.js"), "utf8")).toBe(good);
  expect(world.run("filter stick --read").stdout).toBe(good);
});

test("a filter error exits 2, changes nothing on its destination, and spares the others", () => {
  const world = setUp();
  world.run("sync --to other");
  world.write(
    "stick/.tunesync/filter.js",
    "function filter(t) {\n  if (t.number === 2) throw new Error('boom');\n  return false;\n}",
  );
  world.track("new.flac");
  const before = snapshot(world.path("stick"), { meta: true });
  const { status, stderr, json } = world.run("sync --max-channels 2 --json");
  expect(status).toBe(2);
  expect(stderr).toMatch(/stick\/\.tunesync\/filter\.js:2: boom.*on track .*A\/2\.flac \("Song 2"\)/s);
  expect(json.destinations).toMatchObject([
    { name: "other", status: "ok", copied: 1 },
    { name: "stick", status: "refused" },
  ]);
  expect(snapshot(world.path("stick"), { meta: true })).toEqual(before);

  expect(world.run("sync --to new --filter stick/.tunesync/filter.js").status).toBe(2);
  expect(world.run("init new --filter stick/.tunesync/filter.js").status).toBe(2);
  expect(existsSync(world.path("new"))).toBe(false);
});

test("a Rhai filter is recognised, and the JavaScript that is shown for it works", () => {
  const world = setUp();
  world.write("old.rhai", "/* Mine */\nfn filter(track) {\n\ttrack.title.make_lower();\n\ttrue\n}\n");
  const { status, stderr } = world.run("filter stick --file old.rhai");
  expect([status, stderr]).toEqual([2, expect.stringMatching(/old\.rhai:2: .*Rhai/s)]);
  world.write("new.js", /function filter.*\n +}\n/s.exec(stderr)[0]);
  expect(world.run("ls --filter new.js --json").json).toHaveLength(3);
  world.write("typo.js", "function filter(track) { return fn( }");
  expect(world.run("ls --filter typo.js").stderr).not.toContain("Rhai");
});
