import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fingerprintFile } from "../../src/formats/audio/fingerprint.js";
import { bareMp3, id3v23 } from "../support/audio.js";
import { bytesOf, fault, intercepted } from "../support/stores.js";
import { contentsOf, filesIn, foldersIn, hashOf, metaIn, snapshot, World } from "../support/world.js";

// For a long run: MODEL_RUNS=2000 MODEL_SEED=$RANDOM npm test -- model
const RUNS = Number(process.env.MODEL_RUNS ?? 40);
const SEED = Number(process.env.MODEL_SEED ?? 1);

// Few names, so that collisions, swaps and changes of case are common.
const ARTISTS = ["Band", "band", "Other"];
const TITLES = ["One", "one", "Two", "Th?ee", "Th:ee"];
const AUDIO = [0, 1, 2, 3].map((i) => bareMp3(`sine=f=${300 + 100 * i}:d=${0.3 + (i % 3) / 10}`));
const FILTERS = ["true", "t.artist !== 'Other'", "t.title.length === 3"];

const slot = fc.nat(5);
const tags = fc.record({
  artist: fc.constantFrom(...ARTISTS),
  album: fc.constantFrom("A", "A", "B", "C"),
  title: fc.constantFrom(...TITLES),
});
const step = (type, fields = {}) => fc.record({ type: fc.constant(type), ...fields });
const add = step("put", { slot, audio: fc.nat(AUDIO.length - 1), tags });
const change = fc.oneof(
  { weight: 2, arbitrary: add },
  { weight: 3, arbitrary: step("retag", { slot, tags }) },
  step("edit", { slot, audio: fc.nat(AUDIO.length - 1) }),
  step("swap", { slot, other: slot }),
  step("swapTags", { slot, other: slot }),
  step("delete", { slot }),
  step("filter", { body: fc.constantFrom(...FILTERS) }),
  step("settings", {
    settings: fc.constantFrom({}, { link: true }, { codec: "opus", convert: "always" }, { codec: "mp3", bitrate: 32 }),
  }),
  step("userFile", { tags }),
  step("damage", { slot, truncate: fc.boolean() }),
  step("hideSource"),
);
const mishap = fc.record({ at: fc.nat(75), how: fc.constantFrom("before", "after", "kill", "kill after", "full") });
const round = fc.record({ changes: fc.array(change, { maxLength: 4 }), mishap: fc.option(mishap, { freq: 4 }) });
const history = fc.record({
  renames: fc.constantFrom(true, true, false),
  start: fc.array(add, { minLength: 2, maxLength: 5 }),
  rounds: fc.array(round, { minLength: 2, maxLength: 6 }),
});

class Model {
  tracks = new Map();
  userFiles = new Map();
  /** Paths where the user has tampered with a file of ours since the last clean sync. */
  damaged = new Set();
  versions = new Set();
  settings = {};
  filterBody = "true";
  hidden = false;
  mishaps = 0;

  constructor(world, renames) {
    Object.assign(this, { world, renames, stick: world.path("stick") });
    // The library is never empty, which would be a doubt of its own.
    this.put({ slot: 9, audio: 0, tags: { artist: "Anchor", album: "Z", title: "Yes" } });
  }

  file(slot) {
    return join(this.world.music, `${slot}`, "track.mp3");
  }

  put({ slot, audio, tags }) {
    const file = this.file(slot);
    mkdirSync(dirname(file), { recursive: true });
    rmSync(file, { force: true });
    writeFileSync(
      file,
      Buffer.concat([
        id3v23([
          ["TPE1", tags.artist],
          ["TALB", tags.album],
          ["TIT2", tags.title],
        ]),
        AUDIO[audio],
      ]),
    );
    this.tracks.set(slot, { slot, audio, tags });
    this.versions.add(hashOf(file));
  }

  retag({ slot, tags }) {
    if (this.tracks.has(slot)) this.put({ ...this.tracks.get(slot), tags });
  }

  edit({ slot, audio }) {
    if (this.tracks.has(slot)) this.put({ ...this.tracks.get(slot), audio });
  }

  swapTags({ slot, other }) {
    const [a, b] = [this.tracks.get(slot), this.tracks.get(other)];
    if (a && b)
      for (const track of [
        { ...a, tags: b.tags },
        { ...b, tags: a.tags },
      ])
        this.put(track);
  }

  swap({ slot, other }) {
    const moved = [
      [slot, other],
      [other, slot],
    ]
      .filter(([from]) => slot !== other && this.tracks.has(from))
      .map(([from, to]) => ({ from, to, track: this.tracks.get(from) }));
    for (const { from } of moved) renameSync(this.file(from), this.world.path(`moving-${from}`));
    for (const { from } of moved) this.tracks.delete(from);
    for (const { from, to, track } of moved) {
      mkdirSync(dirname(this.file(to)), { recursive: true });
      renameSync(this.world.path(`moving-${from}`), this.file(to));
      this.tracks.set(to, { ...track, slot: to });
    }
  }

  delete({ slot }) {
    rmSync(this.file(slot), { force: true });
    this.tracks.delete(slot);
  }

  filter({ body }) {
    this.filterBody = body;
  }

  hideSource() {
    this.hidden = true;
  }

  userFile({ tags }) {
    const path = `${tags.artist}/${tags.album}/Disc 1/${tags.title.replace(/[?:]/, "_")}.mp3`;
    const taken = [...filesIn(this.stick), ...this.damaged].some((other) => other.toLowerCase() === path.toLowerCase());
    if (!taken)
      this.userFiles.set(path, hashOf(this.world.write(join(this.stick, path), `mine ${this.userFiles.size}`)));
  }

  damage({ slot, truncate }) {
    const path = this.ours()[slot];
    // After a mishap a file is known by its content alone, so damage then makes it a stranger's.
    if (!path || !this.settled) return;
    const content = readFileSync(join(this.stick, path));
    rmSync(join(this.stick, path));
    if (truncate) truncateSync(this.world.write(join(this.stick, path), content), 100);
    this.damaged.add(path);
  }

  ours() {
    return filesIn(this.stick).filter((path) => !this.userFiles.has(path));
  }

  /** A store that has a mishap at one call, and that notes changes which were not flushed in time. */
  store(mishap) {
    let calls = 0;
    let dead = false;
    const unflushed = new Set();
    this.unflushed = unflushed;
    this.violations = [];
    return intercepted(async (method, args, proceed) => {
      if (dead) throw fault("EIO");
      if (method === "rename" && !this.renames) throw fault("ENOTSUP");
      const struck = mishap && calls++ === mishap.at + 14;
      const how = struck ? mishap.how : undefined;
      if (struck) this.mishaps++;
      dead = how?.startsWith("kill");
      if (how === "kill" && method === "write") await proceed(args[0], [(await bytesOf(args[1])).subarray(0, 60)]);
      if (how === "before" || how === "kill" || (how === "full" && method === "write"))
        throw fault(how === "full" ? "ENOSPC" : "EIO");
      const flushed = method === "flush" ? [...unflushed] : [];
      if (method === "rename" && unflushed.has(args[0]) && !args[0].endsWith("probe"))
        this.violations.push(`${args[1]} was named before it was flushed`);
      const result = await proceed();
      for (const path of flushed) unflushed.delete(path);
      if (method === "write") unflushed.add(args[0]);
      if (method === "rename" || method === "remove") unflushed.add(`${method} ${args[0]}`);
      if (how?.endsWith("after")) throw fault("EIO");
      return result;
    });
  }

  run(to, host) {
    const filter = this.world.write("filter.js", `function filter(t) { return ${this.filterBody} }`);
    return this.world.sync(this.settings, { to, host, filter, unset: ["link", "codec", "convert", "bitrate"] });
  }

  async isWhole(path) {
    const file = join(this.stick, path);
    if (this.versions.has(hashOf(file))) return true;
    const seal = /[0-9a-f]{16}-[0-9a-f]{8}-([0-9a-f]{12})/.exec(readFileSync(file, "latin1"))?.[1];
    return (
      seal !== undefined && (await fingerprintFile(file, path.endsWith("opus") ? "ogg" : "mpeg")).audio.startsWith(seal)
    );
  }

  async sync(mishap) {
    const { world, stick, hidden } = this;
    const [source, before] = [snapshot(world.music), snapshot(stick)];
    if (hidden) renameSync(world.music, world.path("away"));
    const report = await this.run("stick", { openStore: this.store(mishap) });
    if (hidden) renameSync(world.path("away"), world.music);
    this.hidden = false;

    expect(snapshot(world.music), "a source changed").toEqual(source);
    expect(contentsOf(stick), "a user's file changed").toMatchObject(Object.fromEntries(this.userFiles));
    expect(this.violations).toEqual([]);
    if (hidden) expect([report.exitCode, snapshot(stick)], "doubt changed the destination").toEqual([3, before]);
    for (const path of this.renames ? this.ours() : []) {
      const wasDamaged = readFileSync(join(stick, path)).length === 100;
      expect(wasDamaged || (await this.isWhole(path)), `${path} is not whole`).toBe(true);
    }
    if (!hidden) this.settled = report.exitCode === 0 && !mishap;
    if (!mishap && !hidden) await this.expectConverged(report);
  }

  async expectConverged(report) {
    const { world, stick } = this;
    expect(report).toMatchObject({ exitCode: 0, problems: [] });
    expect([...this.unflushed], "it was done before it was flushed").toEqual([]);
    this.damaged.clear();
    expect(metaIn(stick)).toEqual(["config.toml", "filter.js", "id", "index.db"]);
    expect(foldersIn(stick).filter((folder) => !filesIn(stick).some((path) => path.startsWith(folder)))).toEqual([]);

    const before = snapshot(stick, { meta: true });
    expect(await this.run("stick")).toMatchObject({
      library: { read: 0 },
      encodes: 0,
      bytesWritten: 0,
      moved: 0,
      deleted: 0,
    });
    expect(snapshot(stick, { meta: true })).toEqual(before);

    // The user's files can claim a name or a folder's spelling, so those are left out of the comparison.
    const tracksIn = (root, paths) =>
      paths.map((path) => `${path.toLowerCase().replace(/ \[.*\]/, "")} ${hashOf(join(root, path))}`).sort();
    await this.run("fresh");
    expect(tracksIn(stick, this.ours())).toEqual(tracksIn(world.path("fresh"), world.files("fresh")));
    await world.using((library) => library.forget("fresh"));
    this.fresh = (this.fresh ?? 0) + 1;
    renameSync(world.path("fresh"), world.path(`fresh-${this.fresh}`));
  }
}

test(`${RUNS} random histories keep every promise, and end where a fresh sync would`, {
  timeout: RUNS * 30_000,
}, async () => {
  // One encode cache for all histories keeps ffmpeg from taking most of the time.
  const cache = new World().music;
  let mishaps = 0;
  const property = async ({ renames, start, rounds }) => {
    const world = new World();
    mkdirSync(world.home);
    symlinkSync(cache, join(world.home, "cache"));
    await world.using((library) => library.init(world.path("stick")));
    const model = new Model(world, renames);
    for (const { changes, mishap } of [{ changes: start }, ...rounds, { changes: [] }]) {
      for (const item of changes) {
        if (item.type === "settings") model.settings = item.settings;
        else model[item.type](item);
      }
      await model.sync(mishap);
    }
    mishaps += model.mishaps;
    world.remove();
  };
  await fc.assert(fc.asyncProperty(history, property), {
    seed: SEED,
    numRuns: RUNS,
    endOnFailure: !process.env.MODEL_SHRINK,
  });
  expect(mishaps).toBeGreaterThan(RUNS / 2);
});
