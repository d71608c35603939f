// V8 compiles a function when it is first called, and can save what it has compiled. So the command syncs one silent
// track, and from then on starts with all that a sync calls ready.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { silence } from "../dist/media/silence.js";
import { COMPILED, load } from "./load.js";

const root = mkdtempSync(join(tmpdir(), "tunesync-build-"));
const [music, stick] = [join(root, "music"), join(root, "stick")];
// Nothing of the user's own may take part.
process.env.TUNESYNC_HOME = join(root, "home");
delete process.env.TUNESYNC_CONFIG_JSON;
const { main, script } = load();
try {
  mkdirSync(music);
  writeFileSync(join(music, "1.wav"), silence());
  await main(["sync", "--quiet", "--from", music, "--to", stick, "--max-size", "1G", "--playlists", "--dedupe"]);
  await main(["sync", "--quiet", stick]);
} finally {
  rmSync(root, { recursive: true, force: true });
}
writeFileSync(COMPILED, script.createCachedData());
// A sync that failed has said why. The command is whole all the same, and only starts more slowly.
process.exitCode = 0;
