// A simulated adb server with phones, after SERVICES.TXT and SYNC.TXT of Android's adb. Its shell is the real `sh`
// with toybox, which is Android's set of commands, and its storage is this machine's file system.
import { execFileSync, spawn } from "node:child_process";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { constants } from "node:os";
import { dirname } from "node:path";
import { vi } from "vitest";
import { listen } from "../support/relay.js";

const u32 = (value) => Buffer.from(Uint32Array.of(value).buffer);
const packet = (id, body) => Buffer.concat([Buffer.from(id), u32(body.length), body]);
const framed = (text) => Buffer.byteLength(text).toString(16).padStart(4, "0") + text;

function readerOf(socket) {
  const chunks = socket.iterator({ destroyOnReturn: false });
  let held = Buffer.alloc(0);
  return async (length) => {
    while (held.length < length) {
      const { done, value } = await chunks.next();
      if (done) throw new Error("hung up");
      held = Buffer.concat([held, value]);
    }
    const taken = held.subarray(0, length);
    held = held.subarray(length);
    return taken;
  };
}

function statReply(id, path) {
  const reply = Buffer.alloc(72);
  reply.write(id);
  try {
    const stats = (id === "LST2" ? fs.lstatSync : fs.statSync)(path);
    reply.writeUInt32LE(stats.mode, 24);
    reply.writeBigUInt64LE(BigInt(stats.size), 40);
  } catch (error) {
    reply.writeUInt32LE(constants.errno[error.code], 4);
  }
  return reply;
}

/** As adbd does, it makes the folders above, replaces what is there, and removes a file that was cut off. */
async function receive(take, pathAndMode) {
  const path = pathAndMode.slice(0, pathAndMode.lastIndexOf(","));
  fs.mkdirSync(dirname(path), { recursive: true });
  const file = fs.openSync(path, "w");
  try {
    for (let head = await take(8); head.toString("latin1", 0, 4) === "DATA"; head = await take(8)) {
      if (head.readUInt32LE(4) > 65_536) throw new Error("oversize data message");
      fs.writeFileSync(file, await take(head.readUInt32LE(4)));
    }
  } catch (error) {
    fs.rmSync(path, { force: true });
    throw error;
  } finally {
    fs.closeSync(file);
  }
}

async function syncService(socket, take) {
  for (;;) {
    const head = await take(8);
    const [id, path] = [head.toString("latin1", 0, 4), String(await take(head.readUInt32LE(4)))];
    try {
      if (id === "LST2" || id === "STA2") socket.write(statReply(id, path));
      else if (id === "SEND") await receive(take, path).then(() => socket.write(packet("OKAY", Buffer.alloc(0))));
      else if (id === "RECV") {
        const bytes = fs.readFileSync(path);
        for (let at = 0; at < bytes.length; at += 65_536) socket.write(packet("DATA", bytes.subarray(at, at + 65_536)));
        socket.write(packet("DONE", Buffer.alloc(0)));
      } else throw new Error(`unknown command ${id}`);
    } catch (error) {
      socket.end(packet("FAIL", Buffer.from(`failed: ${error.message}`)));
      for (;;) await take(1024);
    }
  }
}

export class Phones {
  devices = [{ serial: "PHONE1", state: "device" }];
  features = "shell_v2,cmd,stat_v2,fixed_push_mkdir";
  /** Every shell command that was run. */
  commands = [];

  static async start(world) {
    const phones = new Phones(world);
    // They would lead to the real user's server and phone.
    for (const name of ["ADB_SERVER_SOCKET", "ANDROID_ADB_SERVER_ADDRESS", "ANDROID_SERIAL"])
      vi.stubEnv(name, undefined);
    const server = createServer({ noDelay: true }, (socket) => phones.#serve(socket).catch(() => socket.destroy()));
    phones.port = await listen(server);
    return phones;
  }

  constructor(world) {
    this.world = world;
    for (const name of ["am", "content", "sync"]) this.program(name, `echo ${name} "$@" >> calls`);
    this.program("getprop", "echo 34");
    this.toybox = execFileSync("which", ["toybox"], { encoding: "utf8" }).trim();
    for (const name of ["find", "stat", "mv", "rm", "rmdir", "mkdir", "touch"])
      fs.symlinkSync(this.toybox, world.path("android/bin", name));
  }

  program(name, script) {
    // It may be a link to toybox, which must not be written through.
    fs.rmSync(this.world.path("android/bin", name), { force: true });
    fs.chmodSync(this.world.write(`android/bin/${name}`, `#!/bin/sh\n${script}\n`), 0o755);
  }

  /** What Android's own programs were asked to do. */
  calls() {
    return fs.readFileSync(this.world.path("android/calls"), "utf8").trim().split("\n");
  }

  async #serve(socket) {
    const take = readerOf(socket);
    const request = async () => String(await take(Number.parseInt(await take(4), 16)));
    const answer = (text) => socket.end(`OKAY${framed(text)}`);
    const first = await request();
    if (first === "host:version") return answer("0029");
    if (first === "host:devices") return answer(this.devices.map((each) => `${each.serial}\t${each.state}\n`).join(""));
    if (first === "host:devices-l") {
      const row = ({ serial, state }, i) =>
        `${serial.padEnd(22)} ${state} usb:1-1 model:Pixel_7 transport_id:${i + 1}\n`;
      return answer(this.devices.map(row).join(""));
    }
    const index = this.devices.findIndex(
      ({ serial }, i) => first === `host:tport:serial:${serial}` || first === `host:transport-id:${i + 1}`,
    );
    if (this.devices[index]?.state !== "device") return socket.end(`FAIL${framed("device not found")}`);
    socket.write("OKAY");
    if (first.startsWith("host:tport")) socket.write(Buffer.concat([u32(index + 1), u32(0)]));
    const service = await request();
    if (service === "host:features") return answer(this.features);
    socket.write("OKAY");
    return service === "sync:" ? syncService(socket, take) : this.#shell(socket, service.replace("shell,v2,raw:", ""));
  }

  #shell(socket, command) {
    this.commands.push(command);
    const [cwd, PATH] = [this.world.path("android"), this.world.path("android/bin")];
    const shell = spawn("/bin/sh", ["-c", command], { cwd, env: { PATH }, stdio: ["ignore", "pipe", "pipe"] });
    shell.stdout.on("data", (data) => socket.write(packet([1], data)));
    shell.stderr.on("data", (data) => socket.write(packet([2], data)));
    shell.on("close", (code) => socket.end(packet([3], Buffer.of(code))));
  }
}
