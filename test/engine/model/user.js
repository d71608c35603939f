import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { songIn } from "./media.js";

/** Answers one sync's questions, and keeps account of what was agreed to. */
export class User {
  questions = [];
  /** Songs whose files were named in a question that got a yes. */
  named = new Set();
  /** Tracks that were agreed to by number, in questions that name no files. */
  counted = 0;

  /** `consent` is `all`, `first`, `flag` for `allowMassDelete`, or nothing for a no. */
  constructor(stick, consent) {
    Object.assign(this, { stick, consent });
  }

  get options() {
    return this.consent === "flag"
      ? { allowMassDelete: true }
      : { confirm: async (question) => this.#answer(question) };
  }

  answered(about, yes) {
    return this.questions.some((question) => question.about === about && question.yes === yes);
  }

  #answer({ message, paths }) {
    const yes = this.consent === "all" || (this.consent === "first" && this.questions.length === 0);
    this.questions.push({ message, yes, about: /another library/.test(message) ? "strays" : "many" });
    if (yes && !paths) this.counted += Number(/\d+/.exec(message)[0]);
    for (const file of (yes && paths ? paths : []).map((path) => resolve(this.stick, path)))
      if (existsSync(file)) this.named.add(songIn(readFileSync(file)));
    return yes;
  }
}
