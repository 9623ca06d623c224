import { literal } from '../../sql/quote.js';

export const matches = (text: string, pattern: string): string => `regexp_full_match(${text}, ${literal(pattern)})`;

/** Evaluates `value` once and names it within `body`: SQL has no `let`. */
export const bind = (name: string, value: string, body: string): string =>
  `list_transform([${value}], lambda ${name}: ${body})[1]`;

const BLANKS = `' \t\r\n\u00a0\u202f'`;

/** Text without the blanks around it, or null if nothing else is there. `trim` is slow, so most values skip it. */
export const trimmed = (text: string): string =>
  `case when ${text} >= '!' and ${text} < '~' and (${text})[-1] between '!' and '~' then ${text} ` +
  `else nullif(trim(${text}, ${BLANKS}), '') end`;

/** A value in quotes for a message, cut if it is long. */
export const shown = (text: string): string =>
  `'"' || case when length(${text}) > 60 then left(${text}, 57) || '...' else ${text} end || '"'`;
