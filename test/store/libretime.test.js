import { createHash } from "node:crypto";
import { readFileSync, renameSync, rmSync } from "node:fs";
import { parseBuffer } from "music-metadata";
import { expect, onTestFinished, test, vi } from "vitest";
import { retag } from "../support/audio.js";
import { API_KEY, LibreTime } from "../support/services.js";
import { until, World } from "../support/world.js";

async function station(tracks = 2, key) {
  const world = new World();
  const mock = await LibreTime.for(world, key);
  const sources = world.album("Shows", tracks, { extension: "mp3" });
  const sync = (settings, options) => world.sync({ name: "radio", ...settings }, { to: mock.url, ...options });
  return { world, mock, sources, sync };
}

const isUpload = ({ method }) => method === "POST";
const onUpload = (fault) => (call) => isUpload(call) && fault(call);

test("uploads what is missing once, and never changes or deletes anything", async () => {
  const { world, mock, sources, sync } = await station(3);
  expect((await sync({}, { dryRun: true })).counts).toEqual({ copied: 3 });
  expect(mock.files).toEqual([]);
  expect(await sync({ art: "both", sidecars: "all" })).toMatchObject({ exitCode: 0, counts: { copied: 3 } });
  expect(mock.files.map(({ bytes }) => bytes)).toEqual(sources.map((path) => readFileSync(path)));
  expect(mock.files[0].name).toBe("01 - Song 1.mp3");
  expect((await sync()).counts).toEqual({ unchanged: 3 });

  retag(sources[0], { title: "Other" });
  retag(sources[1], { title: "Renamed too" });
  renameSync(sources[1], world.path("music/moved.mp3"));
  rmSync(sources[2]);
  const later = await sync(
    { codec: "vorbis", convert: "always", layout: "flat" },
    { allowMassDelete: true, force: true },
  );
  expect([later.exitCode, later.counts]).toEqual([0, { unchanged: 2 }]);
  expect(mock.requests.filter(({ method }) => !["GET", "HEAD"].includes(method))).toHaveLength(3);
});

test("new audio under an old name is uploaded beside the old, and a file deleted in LibreTime is sent again", async () => {
  const { world, mock, sync } = await station();
  await sync();
  world.track("Shows/1.mp3", { artist: "Artist", album: "Shows", title: "Song 1", track: 1 });
  mock.deleteInPages(2);
  expect((await sync()).counts).toEqual({ copied: 2 });
  expect(mock.files.map(({ id }) => id)).toEqual([1, 3, 4]);
  expect((await sync()).counts).toEqual({ unchanged: 2 });
});

test.each([
  ["its audio is deleted through the API", (mock) => mock.deleteByApi(2)],
  ["it is marked as not existing", (mock) => Object.assign(mock.files[1], { exists: false })],
  ["an early release marks it so", (mock) => Object.assign(mock.files[1], { exists: undefined, file_exists: false })],
  ["it is hidden", (mock) => Object.assign(mock.files[1], { hidden: true })],
])("a file whose row stays when %s is missing, and is sent again once", async (_, remove) => {
  const { world, mock, sync } = await station();
  await sync();
  remove(mock);
  expect((await world.using((library) => library.verify("radio"))).missing).toHaveLength(1);
  expect((await sync()).counts).toEqual({ copied: 1, unchanged: 1 });
  expect([(await sync()).counts, mock.files.length]).toEqual([{ unchanged: 2 }, 3]);
});

test("the row of a deleted file does not pass for an upload whose answer is lost", async () => {
  const { mock, sync } = await station();
  await sync();
  mock.deleteByApi(2);
  mock.faults = [onUpload(({ cut }) => cut())];
  expect((await sync()).counts).toEqual({ failed: 1, unchanged: 1 });
});

test("a station that serves no audio at all is not taken to have lost it", async () => {
  const { world, mock, sync } = await station();
  await sync();
  mock.servesAudio = false;
  expect([(await sync()).counts, mock.files.length]).toEqual([{ unchanged: 2 }, 2]);
  expect(world.messages("warning")).toEqual([expect.stringContaining("/api/_media")]);
});

const OUTLASTING = [
  ["our time-out", () => {}],
  ["nginx's time-out", ({ send }) => send(504, "<html>")],
];

test.each(OUTLASTING)("an upload that outlasts %s is waited for", async (_, answer) => {
  const { world, mock, sync } = await station(1);
  world.write("home/config.toml", "network-timeout = 1");
  mock.faults = [onUpload(answer)];
  const running = sync();
  await until(() => mock.requests.some(isUpload) && mock.requests.at(-1).method === "GET");
  await mock.receive(mock.requests.find(isUpload));
  expect([(await running).exitCode, mock.files.length]).toEqual([0, 1]);
});

test.each(OUTLASTING)("an upload that outlasts %s and the wait is not sent again for an hour", async (_, answer) => {
  const { world, mock, sync } = await station(2);
  world.write("home/config.toml", "network-timeout = 1");
  mock.faults = [onUpload(answer), onUpload(answer)];
  const held = { exitCode: 1, failed: 2, message: expect.stringContaining("may still be working") };
  expect(await sync()).toMatchObject(held);
  expect(await sync()).toMatchObject(held);
  await mock.receive(mock.requests.find(isUpload));
  expect([(await sync()).counts, mock.requests.filter(isUpload).length]).toEqual([{ copied: 1, failed: 1 }, 2]);
  vi.useFakeTimers({ now: Date.now() + 3_600_000, toFake: ["Date"], shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
  expect([(await sync()).counts, mock.files.length]).toEqual([{ copied: 1, unchanged: 1 }, 2]);
});

test("a redirect of an upload is not followed", async () => {
  const { mock, sync } = await station(1);
  mock.faults = [onUpload(({ send }) => send(307, "", { Location: "/elsewhere" }))];
  expect(await sync()).toMatchObject({ failed: 1, message: expect.stringContaining("answered 307 to the upload") });
  expect(mock.requests.map(({ url }) => url.pathname)).not.toContain("/elsewhere");
});

test.each([true, false])(
  "another computer recognises conversions by their MD5 (the server filters: %s)",
  async (filters) => {
    const { world, mock, sync } = await station(0);
    mock.filtersByMd5 = filters;
    world.track("x.flac", { title: 'A "quoted" née\r\n title' });
    const settings = { codec: "mp3", names: "posix", tags: { genre: "Talk" } };
    expect((await sync(settings)).counts).toEqual({ converted: 1 });
    expect((await parseBuffer(mock.files[0].bytes)).common.genre).toEqual(["Talk"]);
    for (const path of ["libretime", "destinations", "cache", "library.db"]) world.remove(`home/${path}`);
    expect((await sync(settings)).exitCode).toBe(0);
    expect(mock.files).toHaveLength(1);
  },
);

test("a failed import is reported at each sync, and sent again only once it is deleted there", async () => {
  const { mock, sources, sync } = await station();
  mock.analyze = ({ id }) => (id === 2 ? 2 : 0);
  const problems = [{ path: sources[1], message: expect.stringContaining("could not import it (file 2") }];
  expect(await sync()).toMatchObject({ exitCode: 1, copied: 1, failed: 1, problems });
  expect(await sync()).toMatchObject({ exitCode: 1, unchanged: 1, failed: 1, problems });
  expect(mock.files).toHaveLength(2);
  mock.deleteInPages(2);
  expect(await sync()).toMatchObject({ exitCode: 0, counts: { copied: 1, unchanged: 1 } });
});

test("an import that stays pending is a warning, is not sent twice, and is reported when it fails later", async () => {
  const { world, mock, sync } = await station(1);
  world.write("home/config.toml", "network-timeout = 1");
  mock.analyze = () => 1;
  expect((await sync()).exitCode).toBe(0);
  expect(world.messages("warning")).toEqual([expect.stringContaining("has yet to import 1 upload")]);
  expect((await sync()).counts).toEqual({ unchanged: 1 });
  mock.analyze = () => 2;
  expect(await sync()).toMatchObject({ exitCode: 1, failed: 1 });
  expect(mock.files).toHaveLength(1);
});

test("an upload whose answer is lost is found by its MD5, and one that never arrived waits for the next sync", async () => {
  const { world, mock, sync } = await station();
  world.write("home/config.toml", "network-timeout = 1");
  mock.faults = [onUpload((call) => mock.receive(call).then(call.cut)), onUpload(({ send }) => send(502, "<html>"))];
  expect(await sync()).toMatchObject({
    counts: { copied: 1, failed: 1 },
    message: expect.stringContaining("answered 502"),
  });
  expect((await sync()).counts).toEqual({ copied: 1, unchanged: 1 });
  expect(mock.files).toHaveLength(2);
});

test.each(["SIGKILL", "SIGINT"])(
  "after %s, an upload that the server is still working at is not sent again",
  async (signal) => {
    const { world, mock, sync } = await station();
    let held;
    mock.faults = [
      onUpload((call) => {
        held = call;
      }),
    ];
    const running = world.start(`sync --from music --to ${mock.url} --name radio`);
    await until(() => held);
    running.child.kill(signal);
    await running.ended;
    expect(running.stdout).not.toContain("up to date");
    const second = sync();
    await until(() => world.messages("warning").some((text) => text.includes("had no answer")));
    await mock.receive(held);
    expect((await second).exitCode).toBe(0);
    expect(mock.files).toHaveLength(2);
  },
);

test.each([
  [400, "ERROR: Disk Quota reached.", "quota is used up", 1],
  [
    400,
    "An error occurred while processing your upload. Please try again in a few minutes.",
    "400: An error occurred",
    2,
  ],
  [413, "<html>too large</html>", "larger than LibreTime takes", 2],
])("%s %s", async (status, text, message, attempts) => {
  const { mock, sync } = await station();
  mock.faults = [1, 2].map(() => onUpload(({ send }) => send(status, text)));
  expect(await sync()).toMatchObject({ exitCode: 1, counts: { failed: 2 }, message: expect.stringContaining(message) });
  expect(mock.requests.filter(isUpload)).toHaveLength(attempts);
});

test("a kind of file that LibreTime turns away is converted, or else not sent", async () => {
  const { world, mock, sync } = await station(0);
  world.track("x.aiff");
  world.track("y.m4b", {}, { options: ["-f", "ipod"] });
  expect(await sync()).toMatchObject({
    counts: { converted: 1, failed: 1 },
    message: expect.stringContaining("takes no .m4b files"),
  });
  expect(mock.files.map(({ name }) => name)).toEqual(["x.flac"]);
});

test("a wrong key, another server and a redirect are refused, and no message holds the key", async () => {
  const { world, mock, sync } = await station(1, "wrong-key");
  const refused = await sync();
  expect(refused).toMatchObject({ exitCode: 3, message: expect.stringContaining("did not accept the API key") });
  mock.faults = [
    ({ send }) => send(200, "<html>"),
    ({ send }) => send(301, "", { Location: "/elsewhere?token=s3cret" }),
  ];
  expect((await sync()).message).toContain("answered 200 with no list of files");
  expect((await sync()).message).toMatch(/sends on to \S*\/elsewhere\.\n/);
  expect(mock.requests.map(({ url }) => url.pathname)).not.toContain("/elsewhere");
  expect(JSON.stringify([refused, world.events])).not.toMatch(new RegExp(`wrong-key|${API_KEY}`));
  const typed = world.run(`sync --to ${mock.url.replace("//", `//${API_KEY}@`)} --from music`);
  expect([typed.status, typed.stderr.includes(API_KEY)]).toEqual([2, false]);
  world.remove("home/credentials.toml");
  expect((await sync()).message).toContain("wants its API key, and none is set");
});

test("a server that is down is not connected, and one that goes down stops the sync", async () => {
  const { world, mock, sync } = await station(3);
  world.write("home/config.toml", "network-retries = 1\nnetwork-timeout = 1");
  mock.faults = [onUpload((call) => mock.answer(call)), onUpload(() => mock.stop())];
  expect(await sync()).toMatchObject({ exitCode: 3, status: "absent" });
  expect(await world.using((library) => library.sync())).toMatchObject({
    exitCode: 0,
    destinations: [{ status: "absent" }],
  });
  await mock.start();
  expect((await sync()).counts).toEqual({ copied: 2, unchanged: 1 });
  await world.using(async (library) => {
    expect(await library.verify("radio")).toMatchObject({ checked: 3, exitCode: 0 });
    await expect(library.verify("radio", { deep: true })).rejects.toThrow("gives no files back");
    await expect(library.add([mock.url])).rejects.toThrow("can only be a destination");
  });
});

test("a repeat of an episode is uploaded under its own tags", async () => {
  const { world, mock, sources, sync } = await station(1);
  await sync({ tags: "title={filename}" });
  await sync({ tags: ["title={filename}", "genre=News"] });
  renameSync(sources[0], world.path("music/1.mp3"));
  expect((await sync()).counts).toEqual({ unchanged: 1 });
  renameSync(world.path("music/1.mp3"), world.path("music/Repeat.mp3"));
  await sync();
  const titles = await Promise.all(mock.files.map(async ({ bytes }) => (await parseBuffer(bytes)).common.title));
  expect(titles).toEqual(["1", "Repeat"]);
});

test("its records on the host keep their place and form", async () => {
  const { world, mock, sync } = await station(1);
  await sync();
  const folder = `home/libretime/${createHash("sha256").update(`${mock.url}/`).digest("hex").slice(0, 16)}`;
  expect(world.files(folder)).toEqual([expect.stringMatching(/^uploads\/[0-9a-f]{16}\.json$/)]);
  const [{ md5, bytes }] = mock.files;
  const record = JSON.parse(readFileSync(world.path(folder, world.files(folder)[0])));
  expect(record).toEqual({ path: "Artist/Shows/Disc 1/01 - Song 1.mp3", size: bytes.length, md5, id: 1 });
});
