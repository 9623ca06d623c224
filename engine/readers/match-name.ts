import { FILE, SHEET } from '../definition/pipeline.js';

const folded = new Map<string, string>();

/** A name without its case, spaces and punctuation. A name of nothing but punctuation stays as it is. */
export function foldName(name: string): string {
  let fold = folded.get(name);
  if (fold === undefined) {
    // Upper case first, so that ß matches SS. Lower-casing the Turkish İ leaves a combining dot, which is removed.
    const lower = name.normalize('NFKC').toUpperCase().toLowerCase().replaceAll('i\u0307', 'i').replaceAll('ς', 'σ');
    fold = lower.replace(/[^\p{L}\p{N}\p{M}]/gu, '') || name.trim();
    if (folded.size > 50_000) folded.clear();
    folded.set(name, fold);
  }
  return fold;
}

/**
 * The names that match `wanted` loosely. `chosen` says that the user spelled it out, as in `from`; an exact match then
 * wins.
 */
export function matchName(names: readonly string[], wanted: string, chosen: boolean): string[] {
  // The built-in names for the file and the sheet match exactly, so that a header such as "File" is not mistaken.
  if (wanted === FILE || wanted === SHEET) return names.filter((name) => name === wanted);
  const fold = foldName(wanted);
  const matches = names.filter((name) => foldName(name) === fold);
  return chosen && matches.length > 1 && matches.includes(wanted) ? matches.filter((name) => name === wanted) : matches;
}

export interface PathStep {
  key: string;
  rest: string[];
}

/** The keys that can begin a dotted path. One key may stand for several of its segments, as "a.b" does. */
export function matchPath(keys: readonly string[], segments: readonly string[], chosen: boolean): PathStep[] {
  return segments.flatMap((_, index) => {
    const wanted = segments.slice(0, index + 1).join('.');
    // The path user.id is not the key user_id, but the dots in "No. of items" and "Amt." are only punctuation.
    const candidates = /\.\S/.test(wanted) ? keys.filter((key) => key.includes('.')) : keys;
    return matchName(candidates, wanted, chosen).map((key) => ({ key, rest: segments.slice(index + 1) }));
  });
}
