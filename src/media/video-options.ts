import type { VideoEncoding } from "../model/video.js";

export const PICTURE_ENCODERS = { mp4: "libx264", webm: "libvpx-vp9" } as const;

export const VIDEO_MUXERS = { mp4: ["-f", "mp4", "-movflags", "+faststart"], webm: ["-f", "webm"] } as const;

/** A capital V leaves out covers. */
export const PICTURE_AND_SOUND = ["-map", "0:V:0", "-map", "0:a:0"];

/** ffmpeg has turned the picture upright before these, and `scale` keeps the shape in which it is shown. */
function filtersFor({ height, deinterlace }: VideoEncoding): string[] {
  // Many files mark their frames wrongly, so each is looked at.
  const combing = deinterlace ? ["idet", "yadif=deint=interlaced"] : [];
  // 4:2:0 needs even sides.
  const size = height ? `-2:'trunc(min(ih,${height})/2)*2'` : "trunc(iw/2)*2:trunc(ih/2)*2";
  return [...combing, `scale=${size}`, "format=yuv420p"];
}

/** A constant quality, held under the ceiling if there is one. */
function rateOptions({ form, kbps }: VideoEncoding): string[] {
  if (form === "mp4")
    return ["-preset", "faster", "-crf", "23", ...(kbps ? ["-maxrate", `${kbps}k`, "-bufsize", `${kbps}k`] : [])];
  // libvpx overshoots a maximum by half. It does keep a constant rate, and stays under that once the quality is enough.
  const rate = kbps
    ? ["-qmin", "28", ...["-b:v", "-minrate", "-maxrate"].flatMap((option) => [option, `${kbps}k`])]
    : ["-crf", "32", "-b:v", "0"];
  return ["-cpu-used", "4", "-row-mt", "1", ...rate];
}

export function pictureOptions(video: VideoEncoding): string[] {
  // A stream that starts late would overflow the queue of older versions.
  const queue = ["-max_muxing_queue_size", "9999"];
  if (video.copied) return [...queue, "-c:v", "copy"];
  return [...queue, "-vf", filtersFor(video).join(), "-c:v", PICTURE_ENCODERS[video.form], ...rateOptions(video)];
}
