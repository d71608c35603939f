import { randomBytes } from "node:crypto";
import { utimesSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { listen } from "../support/relay.js";
import { bytesOf } from "../support/stores.js";
import { mp3 } from "../support/watching.js";
import { filesIn, World } from "../support/world.js";
import { apache, behindProxy } from "./apache.js";
import { SERVERS } from "./servers.js";

test.each([
  ["Apache", apache, ["ProxyPreserveHost On"]],
  ["Apache with Digest", (world) => apache(world, { login: "Digest" }), []],
  ["rclone", SERVERS.webdav, []],
])("%s behind a proxy that adds TLS moves files, and is synced", async (_, start, settings) => {
  const world = new World();
  const remote = await behindProxy(await start(world), settings);
  world.write("served/Music/from", "mine");
  await (await remote.open()).rename("from", "to");
  expect(filesIn(remote.folder)).toEqual(["to"]);
  world.album("A", 2);
  expect(await remote.sync()).toMatchObject({ exitCode: 0, counts: { copied: 2 } });
  expect(await remote.sync({ layout: "flat" })).toMatchObject({ exitCode: 0, counts: { moved: 2 } });
});

test.each([
  ["anything", ".", "is not followed"],
  ["a download", "GET", "is not encrypted"],
])("a redirect of %s from https to http is not followed", async (_, method, reason) => {
  const world = new World();
  world.write("served/Music/1.mp3", mp3("1"));
  const reached = [];
  const port = await listen(createServer(({ url }, response) => response.end(String(reached.push(url)))));
  const remote = await behindProxy(await apache(world), [
    "RewriteEngine On",
    `RewriteCond %{REQUEST_METHOD} ${method}`,
    `RewriteRule ^ http://127.0.0.1:${port}/x [R=307]`,
  ]);
  const { exitCode, message } = await world.sync({ from: [remote.url] });
  expect([reached, exitCode > 0]).toEqual([[], true]);
  expect([message, ...world.messages("warning")].join()).toContain(reason);
});

test("a Digest login outlives its nonce, and a wrong password is refused", async () => {
  const world = new World();
  world.write("home/config.toml", "network-retries = 0");
  const remote = await apache(world, { login: "Digest", settings: ["AuthDigestNonceLifetime 1"] });
  const store = await remote.open();
  await store.makeFolder("");
  await sleep(1200);
  const bytes = randomBytes(100_000);
  await store.write("late", [bytes]);
  expect((await bytesOf(store.read("late"))).equals(bytes)).toBe(true);
  remote.logInWith({ password: "wrong" });
  await expect((await remote.open()).stat("")).rejects.toThrow("did not accept the login");
});

test.each([
  ["a folder", "A/", 1],
  ["the top folder", "", 3],
])("an index.html in %s is named as the cause, and deletes nothing", async (_, folder, exitCode) => {
  const world = new World();
  const remote = await apache(world);
  for (const path of ["A/1.mp3", "B/2.mp3"]) utimesSync(world.write(`served/Music/${path}`, mp3(path)), 1.6e9, 1.6e9);
  await world.sync({ from: [remote.url], layout: "mirror" });
  world.write(`served/Music/${folder}index.html`, "<p>");
  const report = await world.sync({ from: [remote.url] }, { allowMassDelete: true });
  expect([report.exitCode, world.files().length]).toEqual([exitCode, 2]);
  expect([report.message, ...world.messages("warning")].join()).toMatch(/index\.html.*DirectoryIndex disabled/s);
  expect(report.message).not.toContain("Nextcloud");

  const mended = await apache(world, { settings: ["DirectoryIndex disabled"] });
  expect((await (await mended.open()).list()).files.size).toBe(3);
});
