// Loopback mocks of web services, written from their source code. Neither service itself has been tried.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

class Service {
  requests = [];
  /** Each is called in turn in place of the usual answer, and may leave a request to that by returning false. */
  faults = [];

  async start() {
    this.server = createServer(async (request, response) => {
      const url = new URL(request.url, "http://mock");
      const body = await buffer(request).catch(() => undefined);
      const send = (status, value, headers = {}) => {
        const isText = typeof value === "string";
        response.writeHead(status, { "Content-Type": isText ? "text/html" : "application/json", ...headers });
        response.end(isText ? value : JSON.stringify(value));
      };
      const call = {
        method: request.method,
        url,
        headers: request.headers,
        body,
        send,
        at: performance.now(),
        cut: () => response.destroy(),
      };
      if (!body) return;
      this.requests.push(call);
      if (this.faults[0] && (await this.faults[0](call)) !== false) this.faults.shift();
      else await this.answer(call);
    });
    await once(this.server.listen(this.port ?? 0, "127.0.0.1"), "listening");
    this.port = this.server.address().port;
    onTestFinished(() => this.stop());
    return this;
  }

  stop() {
    this.server.close();
    this.server.closeAllConnections();
  }
}

export const API_KEY = "K3Y-0123456789";

/** As in LibreTime's MediaController.php, CcFiles.php, StoredFile.php, the `files` view of its API, and its nginx.conf. */
export class LibreTime extends Service {
  files = [];
  /** The analyzer's verdict on a file, or 1 to leave it pending. It is asked whenever a pending one is looked at. */
  analyze = () => 0;
  filtersByMd5 = true;
  /** False where nginx's alias is not the storage folder, so that every download is a 404. */
  servesAudio = true;

  static async for(world, key = API_KEY) {
    const mock = await new LibreTime().start();
    mock.url = `libretime+http://127.0.0.1:${mock.port}`;
    chmodSync(world.write("home/credentials.toml", `["${mock.url}"]\npassword = "${key}"\n`), 0o600);
    return mock;
  }

  /** Its own pages delete the row with the audio. */
  deleteInPages(id) {
    this.files = this.files.filter((file) => file.id !== id);
  }

  /** `DELETE /api/v2/files/ID` removes the audio, and leaves the row as it was. */
  deleteByApi(id) {
    this.files.find((file) => file.id === id).bytes = undefined;
  }

  async answer(call) {
    const { method, url, headers, send } = call;
    if (method === "POST" && url.pathname === "/rest/media") {
      const file = await this.receive(call);
      return file && send(201, { id: file.id, md5: file.md5, import_status: 1, track_title: file.name });
    }
    const [route, id, download] = /^\/api\/v2\/files(?:\/(\d+)(\/download)?)?$/.exec(url.pathname) ?? [];
    if (!["GET", "HEAD"].includes(method) || !route) return send(404, "<h1>Not Found</h1>");
    if (headers.authorization !== `Api-Key ${API_KEY}`)
      return send(403, { detail: "Authentication credentials were not provided." });
    if (download) {
      const file = this.files.find((each) => each.id === Number(id));
      return send(this.servesAudio && file?.import_status === 0 && file.bytes ? 200 : 404, "");
    }
    const md5 = this.filtersByMd5 && url.searchParams.get("md5");
    const rows = this.files
      .filter((file) => (id ? file.id === Number(id) : !md5 || file.md5 === md5))
      .map((file) => {
        if (file.import_status === 1) file.import_status = this.analyze(file);
        return { exists: true, hidden: file.import_status !== 0, ...file, bytes: undefined };
      });
    if (id) return rows[0] ? send(200, rows[0]) : send(404, { detail: "Not found." });
    send(200, rows);
  }

  async receive({ headers, body, send }) {
    if (headers.authorization !== `Basic ${btoa(`${API_KEY}:`)}`) return void send(401, "ERROR: Incorrect API key.");
    const file = (await new Response(body, { headers: { "Content-Type": headers["content-type"] } }).formData()).get(
      "file",
    );
    const bytes = Buffer.from(await file.arrayBuffer());
    const md5 = createHash("md5").update(bytes).digest("hex");
    this.lastId = (this.lastId ?? 0) + 1;
    this.files.push({ id: this.lastId, name: file.name.slice(0, 48), md5, import_status: 1, bytes });
    return this.files.at(-1);
  }
}

/** As in LRCLIB's get_lyrics_by_metadata.rs. */
export class Lrclib extends Service {
  /** By title. */
  songs = {};

  static async for(world, config = "") {
    const mock = await new Lrclib().start();
    world.write("home/config.toml", `lyrics-url = "http://127.0.0.1:${mock.port}/"\n${config}`);
    return mock;
  }

  get asked() {
    return this.requests.map(({ url }) => url.searchParams.get("track_name"));
  }

  answer({ url, send }) {
    const { track_name: title, artist_name: artist, duration } = Object.fromEntries(url.searchParams);
    if (url.pathname !== "/api/get") return send(404, "<h1>Not Found</h1>");
    if (!title || !artist || duration < 1 || duration > 3600)
      return send(400, { name: "ValidationError", statusCode: 400 });
    const song = Object.hasOwn(this.songs, title) && this.songs[title];
    if (!song || Math.abs((song.duration ?? duration) - duration) > 2)
      return send(404, { name: "TrackNotFound", statusCode: 404 });
    send(200, { id: 1, trackName: title, instrumental: false, plainLyrics: null, syncedLyrics: null, ...song });
  }
}
