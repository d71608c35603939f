import { fieldsFromTags, type Sketch } from "../model/public-track.js";
import type { Track } from "../model/track.js";
import type { Questions } from "./protocol.js";
import { SAMPLE_TRACK } from "./sample-track.js";

export type Shown = Track | Sketch;

const isSketch = (shown: Shown) => "untagged" in shown;
export const wholeOf = (shown: Shown) => (isSketch(shown) ? shown.finish() : shown);

const TAG_FIELDS = new Set(Object.keys(fieldsFromTags({})));
const isField = (name: string): name is keyof Track => Object.hasOwn(SAMPLE_TRACK, name);
const folderOf = ({ path }: Track) => path.slice(0, Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
const shareAlbum = (a: Track, b: Track | undefined) =>
  a.album === b?.album && a.albumArtist === b.albumArtist && folderOf(a) === folderOf(b);

function excerptOf(track: Track, fields: readonly (keyof Track)[]): string {
  const excerpt: Record<string, unknown> = {};
  for (const field of fields) excerpt[field] = track[field];
  return JSON.stringify(excerpt);
}

/** Writes tracks down for one hook, with excerpts of the fields that it has been seen to read. */
export class Questioner {
  /** Undefined once the hook has needed a track as a whole. */
  #fields: Set<keyof Track> | undefined = new Set();

  learn(missed: readonly string[]): void {
    for (const name of missed) {
      if (isField(name)) this.#fields?.add(name);
      else this.#fields = undefined;
    }
  }

  about(shown: readonly Shown[]): Questions {
    const fields = this.#fields && [...this.#fields];
    const sketches =
      fields?.some((field) => TAG_FIELDS.has(field)) === false && shown.every(isSketch) ? shown : undefined;
    const tracks = sketches?.map(({ untagged }) => untagged) ?? shown.map(wholeOf);
    return {
      tags: sketches?.map(({ tags }) => tags),
      tracks: tracks.map((track) => JSON.stringify(track)),
      excerpts: fields && tracks.map((track) => excerptOf(track, fields)),
      endsAlbum: tracks.map((track, i) => !shareAlbum(track, tracks[i + 1])),
    };
  }
}
