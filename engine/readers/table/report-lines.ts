// Recognises the lines that database shells and SAP print around their rows.

/** The reason given for skipping a horizontal rule, such as `-----+---`. */
export const A_RULE = 'a rule';

const COUNT = /^\s*(\(\d+ (rows?|row\(s\))( affected)?\)|\d+ rows? (selected\.|in set.*)|Completion time: .*)\s*$/i;

/** A line of nothing but dashes and the marks between them. Under some headers it may still be a record. */
export const isDashes = (line: string): boolean =>
  /^[-=\s|+:,;]*$/.test(line) && /[-=].*[-=].*[-=]/.test(line) && /[-=]{2}/.test(line);

export const isRowCount = (line: string): boolean => COUNT.test(line);

/** Why a line is skipped, if it is a line of dashes or a row count. Undefined if it may be a broken record. */
export function whyDecoration(line: string): string | undefined {
  if (isDashes(line) && /[-=]{3}/.test(line)) return A_RULE;
  return isRowCount(line) ? 'a count of rows' : undefined;
}

/** Whether a line of dashes underlines these names. A record with `--` for missing values has shorter dashes. */
export function isRuleFor(line: string, delimiter: string, names: string[]): boolean {
  if (!isDashes(line)) return false;
  const parts = line.split(delimiter).map((part) => part.trim().length);
  if (line.startsWith('|')) return parts.every((length) => !length || length > 2);
  if (parts.length !== names.length) return /[-=]{3}/.test(line);
  const lengths = names.map((name) => name.trim().length);
  return parts.every((length, column) => length === lengths[column] || length >= Math.max(3, lengths[column]!));
}
