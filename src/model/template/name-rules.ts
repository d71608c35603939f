export const NAME_RULES = ["portable", "posix", "ascii", "slug"] as const;

export interface NameRules {
  rule: (typeof NAME_RULES)[number];
  /** Stands in for each character that the rule forbids. */
  replacement: string;
  keepCase: boolean;
  /** The longest name, in UTF-8 bytes. */
  maxBytes: number;
}
