import { createHash } from "node:crypto";

/** Chance that a seed repeats. */
export class Dice {
  #rolls = 0;

  constructor(seed) {
    this.seed = seed;
  }

  below(limit) {
    return (
      createHash("md5")
        .update(`${this.seed} ${this.#rolls++}`)
        .digest()
        .readUInt32BE() % limit
    );
  }

  between(least, most) {
    return least + this.below(most - least + 1);
  }

  chance(share) {
    return this.below(1000) < share * 1000;
  }

  /** Undefined if there is nothing to pick from. */
  pick(items) {
    return items[this.below(items.length || 1)];
  }
}
