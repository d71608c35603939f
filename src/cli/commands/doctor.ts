import { existsSync } from "node:fs";
import { reasonOf } from "../../base/errors.js";
import { version } from "../../base/paths.js";
import type { HostConfig } from "../../host/host-config.js";
import { ENCODABLE } from "../../model/audio.js";
import { EXIT } from "../../model/report.js";
import type { Command } from "../command.js";

async function examineFfmpeg(config: HostConfig) {
  const { ffmpegEncoders, ffmpegVersion, findFfmpeg } = await import("../../media/ffmpeg.js");
  const { ENCODER_NAMES } = await import("../../media/ffmpeg-options.js");
  const program = findFfmpeg(config.ffmpeg);
  const available = await ffmpegEncoders(program, config.ffmpegTimeout);
  const encoders = Object.fromEntries(
    ENCODABLE.map((codec) => [codec, available.has(ENCODER_NAMES[codec]) ? ENCODER_NAMES[codec] : null]),
  );
  return { ...program, version: await ffmpegVersion(program), encoders };
}

export const doctor: Command = {
  name: "doctor",
  describe: "Check ffmpeg and show where state lives.",
  examples: [["doctor", "Find out why a conversion cannot start"]],
  async run({ terminal, library }) {
    const { home } = await library();
    const problems: string[] = [];
    const noting = <T>(pending: Promise<T>) => pending.catch((error) => void problems.push(reasonOf(error)));
    const ffmpeg = (await noting(examineFfmpeg(home.config))) ?? null;
    const lacking = ENCODABLE.filter((codec) => ffmpeg && !ffmpeg.encoders[codec]);
    if (lacking.length > 0)
      problems.push(`this ffmpeg cannot make ${lacking.join(", ")}.\nInstall a full build if you need them.`);
    await noting(Promise.resolve().then(() => home.index));

    const paths = {
      config: home.paths.configFile,
      data: home.paths.data,
      library: home.indexFile,
      cache: home.cache.folder,
    };
    terminal.result(
      { version: version(), node: process.versions.node, ffmpeg, jobs: home.config.jobs, paths, problems },
      (result) => {
        const row = (label: string, text: string) => terminal.line(["bold", label.padEnd(15)], text);
        row("tunesync", `${result.version} on Node ${result.node}`);
        row(
          "ffmpeg",
          ffmpeg
            ? `${ffmpeg.version} at ${ffmpeg.path} (${ffmpeg.origin})`
            : "not usable; copying and linking still work",
        );
        if (ffmpeg?.origin === "packaged")
          row("", "This build is from 2018. A current one on PATH converts about twice as fast.");
        if (ffmpeg)
          row("encoders", ENCODABLE.map((codec) => `${codec} (${ffmpeg.encoders[codec] ?? "missing"})`).join(", "));
        row("jobs", String(result.jobs));
        row("settings", `${paths.config}${existsSync(paths.config) ? "" : " (not there, so defaults apply)"}`);
        row("library index", paths.library);
        row("known folders", `${paths.data} (sources and destinations)`);
        row("encode cache", paths.cache);
      },
    );
    for (const problem of problems) terminal.error(problem);
    return problems.length > 0 ? EXIT.someFailed : EXIT.done;
  },
};
