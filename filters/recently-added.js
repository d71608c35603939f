// Takes tracks that joined the library in the last 90 days.

const DAYS = 90;

/** @param {Track} track */
export function filter(track) {
  return today() - track.addedAt < DAYS * 24 * 60 * 60 * 1000;
}
