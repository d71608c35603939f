// Half stars from 0.5 to 5, as Windows Media Player (whole stars) and MusicBee (halves) write them in POPM.
const POPM_STEPS = [13, 1, 54, 64, 118, 128, 186, 196, 242, 255];
// The highest byte that Windows reads as one to four stars.
const POPM_BOUNDS = [31, 95, 159, 223];

export function starsFromPopm(byte: number): number {
  if (byte === 0) return 0;
  const step = POPM_STEPS.indexOf(byte);
  return step >= 0 ? (step + 1) / 2 : 1 + POPM_BOUNDS.filter((bound) => byte > bound).length;
}

export function popmFromStars(stars: number): number {
  return POPM_STEPS[Math.round(stars * 2) - 1] ?? 0;
}

/** Stars from a rating tag, whose scale goes by its label and its size; undefined if the label is no rating. */
export function starsFromText(label: string, text: string): number | undefined {
  const value = Number(text.replace(",", "."));
  const halves = (stars: number) => (stars > 0 ? Math.min(5, Math.round(stars * 2) / 2) : 0);
  if (/^(fmps_rating|rating:.*)$/i.test(label)) return halves(value * 5);
  if (/^WM\/SharedUserRating$/i.test(label)) return value > 0 ? halves(Math.round(value / 25) + 1) : 0;
  if (!/^(rating|rate|rating wmp)$/i.test(label)) return undefined;
  if (value > 100) return starsFromPopm(value);
  return halves(value > 5 ? value / 20 : value < 1 && value !== 0.5 ? value * 5 : value);
}
