import type { Client, FileInfo } from "basic-ftp";
import type { Entry } from "../store.js";
import { Advice, type Child, type Reply } from "./connection.js";

const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
/** Servers that call a listing a success, and say in words that it is not whole. A path in the reply is no such word. */
const ADMISSIONS: [RegExp, string][] = [
  [
    /^2\d\d[ -][^"/\n]*truncated/im,
    "the server cuts its listings short. Raise its limit (LimitRecursion in pure-ftpd), or split the folder",
  ],
  [
    /^2\d\d[ -][^"/\n]*(failed to open|unable to read)/im,
    "the server could not read the folder. Check its permissions",
  ],
];
const GARBLED = "the server's listing has lines that cannot be understood. Set it to English dates, or turn MLSD on";
/** A line of LIST that is about a file or a folder, other than `.` and `..`. */
const ENTRY_LINE = /^[-d][-rwxsStT?]{9}.*(?<! \.\.?)$/gm;

export interface FolderListing {
  children: Child[];
  /** Set if the folder may hold more. */
  doubt?: Reply;
}

/** LIST gives `Mar 7 14:05` for the last months and `Mar 7 2024` before, in a zone that it does not name. */
export function listedTime(text: string, now = Date.now()): number | undefined {
  const [, name = "", day, year, hour, minute] = /^(\w{3})\s+(\d+)\s+(?:(\d{4})|(\d+):(\d+))$/.exec(text) ?? [];
  if (!day || MONTHS.indexOf(name) % 3 !== 0) return undefined;
  const at = (inYear: number) => Date.UTC(inYear, MONTHS.indexOf(name) / 3, +day, +(hour ?? 0), +(minute ?? 0));
  if (year) return at(+year);
  const latest = now + 86_400_000;
  const thisYear = new Date(latest).getUTCFullYear();
  return at(thisYear) <= latest ? at(thisYear) : at(thisYear - 1);
}

function childOf(info: FileInfo): Child {
  const type = info.isFile ? "file" : info.isDirectory ? "folder" : "other";
  return { name: info.name, type, size: info.size, time: info.modifiedAt?.getTime() ?? listedTime(info.rawModifiedAt) };
}

/** Apache FtpServer lists names with a leading dot only under `-a`, which to other servers' MLSD is a folder's name. */
export async function askForDotNames(client: Client): Promise<void> {
  const { message } = await client.sendIgnoringError("SYST");
  if (message.includes("Apache FtpServer")) client.availableListCommands = ["MLSD -a", "LIST -a"];
}

/** Asks about one name in a folder that can be read. MLST, unlike SIZE and CWD, tells a link from what it leads to. */
export async function describeOne(client: Client, path: string, otherwise: Reply): Promise<Entry | undefined> {
  const { code, message } = await client.sendIgnoringError(`MLST ${path}`);
  if (code === 550) return undefined;
  const facts = (code === 250 && /^ (\S+;) /m.exec(message)?.[1]?.toLowerCase()) || "";
  const [type, size] = [/(?:^|;)type=([^;]+)/, /(?:^|;)size=(\d+)/].map((fact) => fact.exec(facts)?.[1]);
  if (type === "file" && size) return { type, size: Number(size) };
  if (!type || type === "file") throw otherwise;
  return { type: /^[cp]?dir$/.test(type) ? "folder" : "other", size: 0 };
}

/** Lists the working folder: servers would read a path as options or a pattern. */
export async function listHere(client: Client): Promise<FolderListing> {
  const { parseList, ftp } = client;
  // The library keeps the closing reply to itself, and drops the lines that it cannot parse.
  let replies = "";
  let isGarbled = false;
  const hear = (text: string) => {
    replies += text;
  };
  ftp.socket.on("data", hear);
  client.parseList = (text) => {
    const infos = parseList(text);
    isGarbled = infos.filter((info) => info.isFile || info.isDirectory).length < (text.match(ENTRY_LINE)?.length ?? 0);
    return infos;
  };
  try {
    const children = (await client.list()).filter(({ name }) => name !== "." && name !== "..").map(childOf);
    const reason = isGarbled ? GARBLED : ADMISSIONS.find(([words]) => words.test(replies))?.[1];
    return { children, doubt: reason ? new Advice("EPARTIAL", reason) : undefined };
  } finally {
    client.parseList = parseList;
    ftp.socket.off("data", hear);
  }
}
