export const VIDEO_MODES = ["skip", "audio", "copy", "mp4", "webm"] as const;

/** The moving picture in a file. */
export interface VideoStream {
  /** `h264` only in the profiles that every player takes, of 8 bits and 4:2:0. */
  codec: "h264" | "vp9" | "other";
  /** As it is shown: turned, and in square pixels. */
  width: number;
  height: number;
  /** The degrees by which players are to turn it. */
  rotation?: number;
  bitrate: number | null;
}

/** How the picture of a converted video is made. */
export interface VideoEncoding {
  form: keyof typeof VIDEO_FORMS;
  /** The source's stream is taken as it is. */
  copied?: 1;
  /** Ceilings. */
  height?: number;
  kbps?: number;
  deinterlace?: 1;
  /** The source's. No fingerprint of its streams covers it. */
  rotation?: number;
}

/** What a video can be converted to, by extension. */
export const VIDEO_FORMS = {
  mp4: { container: "mp4", picture: "h264", sound: "aac" },
  webm: { container: "matroska", picture: "vp9", sound: "opus" },
} as const;

/** The extensions that suit each kind of file with a video in it, the usual one first. */
export const VIDEO_CONTAINERS = { mp4: ["mp4", "m4v", "mov"], matroska: ["mkv", "webm"] } as const;

/** Downloaders give these to plain audio too. */
export const VIDEO_EXTENSIONS: ReadonlySet<string> = new Set(Object.values(VIDEO_CONTAINERS).flat());

export const takesVideos = ({ video = "skip" }: { video?: (typeof VIDEO_MODES)[number] }) => video !== "skip";

/** H.264 up to its High profile. */
export const h264Codec = (profile: number): VideoStream["codec"] => (profile <= 100 ? "h264" : "other");
