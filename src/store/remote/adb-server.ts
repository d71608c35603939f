import { execFile } from "node:child_process";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { promisify } from "node:util";
import { AdbServerClient } from "@yume-chan/adb";
import { MaybeConsumable, PushReadableStream } from "@yume-chan/stream-extra";
import { codeOf, TunesyncError } from "../../base/errors.js";
import { causeOf } from "../../base/network.js";
import { type Line, Unreachable } from "./connection.js";

const USUAL_PORT = "5037";

interface Endpoint {
  /** As adb writes it. */
  socket: string;
  target: { host: string; port: number } | { path: string };
  /** Whether adb would start a server there. */
  isLocal: boolean;
}

const isPort = (text: string) => Number.isInteger(Number(text)) && Number(text) > 0 && Number(text) < 65_536;

function tcpEndpoint(host: string, port: number): Endpoint {
  const isLocal = host === "" || host === "localhost";
  const target = { host: isLocal ? "127.0.0.1" : host.replace(/^\[|\]$/g, ""), port };
  return { socket: isLocal ? `tcp:${port}` : `tcp:${host}:${port}`, target, isLocal };
}

/** From the variables that adb reads, in its order. */
function endpoint(): Endpoint {
  const { ADB_SERVER_SOCKET: socket, ANDROID_ADB_SERVER_ADDRESS: address = "" } = process.env;
  if (!socket) {
    const port = process.env.ANDROID_ADB_SERVER_PORT || USUAL_PORT;
    if (isPort(port)) return tcpEndpoint(address, Number(port));
    throw new TunesyncError("refused", "ANDROID_ADB_SERVER_PORT is not a port.\nSet it to a number, or unset it.");
  }
  const [, host = "", port = ""] = /^tcp:(?:(.*):)?(\d+)$/.exec(socket) ?? [];
  if (isPort(port)) return tcpEndpoint(host, Number(port));
  // Not localabstract: Node 20 pads such a name, and so never finds adb's.
  const path = /^local(?:filesystem)?:(.+)$/.exec(socket)?.[1];
  if (path) return { socket, target: { path }, isLocal: true };
  throw new TunesyncError(
    "refused",
    "ADB_SERVER_SOCKET names no socket that tunesync can use.\nSet it to tcp:PORT, tcp:HOST:PORT or localfilesystem:PATH, or unset it.",
  );
}

/** Our own, since the library's misses a reset, and leaves a rejection unhandled if the last write of a push fails. */
function connector({ target }: Endpoint, { closed, alive }: Line): AdbServerClient.ServerConnector {
  const sockets = new Set<Socket>();
  closed.addEventListener("abort", () => {
    for (const socket of sockets) socket.destroy();
  });
  const noTunnels = () => Promise.reject(new Error("tunnels are not used"));
  return {
    async connect() {
      closed.throwIfAborted();
      const socket = connect({ ...target, noDelay: true }).on("error", () => {});
      sockets.add(socket);
      const ended = new Promise<undefined>((resolve) => socket.on("close", () => resolve(void sockets.delete(socket))));
      await once(socket, "connect");
      return {
        readable: new PushReadableStream<Uint8Array>(async (controller) => {
          for await (const chunk of socket) {
            alive();
            await controller.enqueue(chunk);
          }
        }),
        // A failed write shows on the reading side.
        writable: new MaybeConsumable.WritableStream<Uint8Array>({
          write: (chunk) => new Promise((resolve) => void socket.write(chunk, () => resolve())),
        }),
        closed: ended,
        close: () => void socket.end(),
      };
    },
    addReverseTunnel: noTunnels,
    removeReverseTunnel: noTunnels,
    clearReverseTunnels: noTunnels,
  };
}

/** The adb server, which is started if it belongs on this computer and is not running, as `adb` itself does. */
export async function adbServer(line: Line): Promise<AdbServerClient> {
  const server = endpoint();
  const client = new AdbServerClient(connector(server, line));
  try {
    await client.getVersion();
  } catch (error) {
    if (!server.isLocal) {
      throw new Unreachable(
        `cannot reach the adb server at ${server.socket}: ${causeOf(error)}.\nStart it there, or unset ADB_SERVER_SOCKET and ANDROID_ADB_SERVER_ADDRESS.`,
      );
    }
    if (codeOf(error) !== "ECONNREFUSED" && codeOf(error) !== "ENOENT") throw error;
    line.alive();
    await promisify(execFile)("adb", ["-L", server.socket, "start-server"], { signal: line.closed }).catch(
      (failure) => {
        throw new Unreachable(
          codeOf(failure) === "ENOENT"
            ? "adb is not installed.\nInstall Android's platform tools (on Debian, the package adb), and put adb on your PATH."
            : "the adb server did not start.\nRun `adb start-server` to see why.",
        );
      },
    );
  }
  return client;
}
