import { isFlagSet } from "../../model/tags.js";

const two = (digits: string) => digits.padStart(2, "0");

/** Every format asks for ISO 8601. Text that is no date, or whose day and month could be swapped, stays as it is. */
function isoDate(text: string): string {
  const [, year, month = "", day] =
    /^(\d{4})(\d\d)(\d\d)$/.exec(text) ?? /^(\d{4})[-/. ](\d\d?)(?:[-/. ](\d\d?))?$/.exec(text) ?? [];
  if (!year || Number(month) > 12 || Number(day) > 31) return text.replace(/^(\d{4}-\d\d-\d\d) (?=\d\d:)/, "$1T");
  // Zeros stand for what is not known.
  return [year, ...(Number(month) ? [two(month), ...(Number(day) ? [two(day ?? "")] : [])] : [])].join("-");
}

/** A value in the form that its field calls for. ID3 is stricter than the rest, and keeps only the year of any other date. */
export function validValue(name: string, value: string, isId3: boolean): string {
  if (name === "compilation") return isFlagSet(value) ? "1" : "0";
  const beats = name === "bpm" && Number.parseFloat(value.replace(",", "."));
  if (beats) return isId3 ? String(Math.round(beats)) : value.replace(",", ".");
  if (!/^(original|release)?date$/.test(name)) return value;
  const date = isoDate(value);
  if (!isId3) return date;
  return /^\d{4}(-\d\d(-\d\d(T\d\d(:\d\d){0,2})?)?)?(?!\d)/.exec(date)?.[0] ?? /\d{4}/.exec(date)?.[0] ?? date;
}
