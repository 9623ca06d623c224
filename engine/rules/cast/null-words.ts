import { NULL_WORDS } from '../../readers/null-words.js';
import { literal } from '../../sql/quote.js';
import { hasFamily, type TypeTree } from '../type-tree.js';

/** Words that often mean null, but not always. They are only suggested, and count once listed under `nulls`. */
export const OTHER_NULL_WORDS = String.raw`[-–—.?*]{1,3}|none|nil|nan|nat|missing|unknown|undefined|empty|\(blank\)|\(null\)|<null>|<na>|n\.[ad]\.?|n/?d|k\. ?a\.?|#[a-z/0]+[!?]`;

/** Whether `NULL_WORDS` are read as null for a type. They are unless they could be real values, as in text. */
export const takesNullWords = (type: TypeTree): boolean =>
  type.kind !== 'leaf' || !(hasFamily(type, 'text', 'json') || ['varchar', 'blob'].includes(type.stored));

export const isNullWord = (text: string): string => `upper(${text}) in (${NULL_WORDS.map(literal).join(', ')})`;

/** SQL for whether text is one of a column's own `nulls`, with or without spaces around it unless `isExact`. */
export function isOneOf(text: string, nulls: string[], isExact = false): string {
  const list = nulls.map(literal).join(', ');
  return `(${text} in (${list})${isExact ? '' : ` or trim(${text}) in (${list})`})`;
}
