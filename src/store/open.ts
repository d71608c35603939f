import { TunesyncError } from "../base/errors.js";
import { canonicalPath } from "../base/paths.js";
import { listOr } from "../base/words.js";
import type { ConnectStore } from "./custom.js";
import { LocalStore } from "./local.js";
import { type Address, parseAddress, type Syntax, schemeOf } from "./remote/address.js";
import { type Protocol, type RemoteOptions, Unreachable } from "./remote/connection.js";
import type { Store } from "./store.js";

interface Scheme extends Syntax {
  /** Imports on first use, so that a sync to a folder pays for none of them. */
  open(address: Address, options: RemoteOptions): Promise<Store>;
}

function speaking(load: () => Promise<{ protocol: Protocol }>): Scheme["open"] {
  return async (address, options) => {
    const [{ RemoteStore }, { protocol }] = await Promise.all([import("./remote/remote-store.js"), load()]);
    return new RemoteStore(address, protocol(address, options), options);
  };
}

const webdav = speaking(() => import("./remote/webdav.js"));
const ftp = speaking(() => import("./remote/ftp.js"));

const libretime: Scheme["open"] = async (address, options) =>
  new (await import("./libretime/libretime-store.js")).LibreTimeStore(address, options);

const SCHEMES = new Map<string, Scheme>([
  ["adb", { needsFolder: true, example: "adb:///sdcard/Music", open: speaking(() => import("./remote/adb.js")) }],
  ["sftp", { port: 22, example: "sftp://me@nas/srv/music", open: speaking(() => import("./remote/sftp.js")) }],
  ["webdav", { port: 80, example: "webdav://me@nas:8080/music", open: webdav }],
  ["webdavs", { port: 443, example: "webdavs://me@nas/music", open: webdav }],
  ["ftp", { port: 21, example: "ftp://me@nas/music", open: ftp }],
  ["ftps", { port: 21, example: "ftps://me@nas/music", open: ftp }],
  ["libretime+http", { port: 80, refusesUser: true, example: "libretime+http://radio:8080", open: libretime }],
  [
    "libretime+https",
    { port: 443, refusesUser: true, example: "libretime+https://radio.example.org", open: libretime },
  ],
]);

/** Makes `scheme://…` a destination or a source for this program. Call it before `openLibrary`. */
export function registerStore(scheme: string, connect: ConnectStore): void {
  if (!/^[a-z][a-z0-9+]+$/.test(scheme) || SCHEMES.has(scheme))
    throw new TunesyncError(
      "usage",
      `"${scheme}" is taken, or is no scheme. Pick two or more small letters and digits.`,
    );
  const open = speaking(async () => ({ protocol: (await import("./custom.js")).protocolOf(connect) }));
  SCHEMES.set(scheme, { example: `${scheme}://server/folder`, open });
}

function schemeNamed(name: string): Scheme {
  const scheme = SCHEMES.get(name);
  if (scheme) return scheme;
  const known = listOr([...SCHEMES.keys()].map((each) => `${each}://`));
  throw new TunesyncError("usage", `${name}:// is not supported. Use ${known}; or mount it, and give the folder.`);
}

/** Undefined for a folder on this computer. It reads any scheme, since another program may have left one in the records. */
export function addressOf(location: string): Address | undefined {
  const name = schemeOf(location);
  return name === undefined
    ? undefined
    : parseAddress(location, SCHEMES.get(name) ?? { example: `${name}://server/folder` });
}

/** The one spelling by which a location is remembered. */
export function normalizeLocation(location: string): string {
  if (!location.trim())
    throw new TunesyncError("usage", "a destination's path is empty. Give a folder, such as /media/stick.");
  // As a path, a URL that lacks a slash would be created here, and shown with any password in it.
  const mistyped = SCHEMES.get(
    /^\s*([\w+]+):(?!\/\/)|^\s+([\w+]+):/.exec(location)?.slice(1).join("").toLowerCase() ?? "",
  );
  if (mistyped) throw new TunesyncError("usage", `that address is malformed.\nWrite it like ${mistyped.example}.`);
  if (/^[^/\\]+@[^/\\]+:|^[^/\\]+:[^/\\]+@/.test(location))
    throw new TunesyncError(
      "usage",
      "that address lacks its scheme.\nWrite it like sftp://me@nas/srv/music, or start a folder of that name with ./",
    );
  const scheme = schemeOf(location);
  return scheme === undefined ? canonicalPath(location) : parseAddress(location, schemeNamed(scheme)).location;
}

/** Connects to nothing: a remote store does that when it is first used. Only a remote one needs `options`. */
export async function openStore(location: string, options?: RemoteOptions): Promise<Store> {
  const address = addressOf(location);
  if (!address) return new LocalStore(location);
  if (!options) throw new TypeError("a remote store needs the host's options");
  const scheme = SCHEMES.get(address.scheme);
  if (!scheme) throw new Unreachable(`only the program that set it up can reach ${address.scheme}://.`);
  return scheme.open(address, options);
}
