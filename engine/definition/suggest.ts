import { closest, distance } from 'fastest-levenshtein';

/** A sentence that offers the known name nearest to a mistyped one, or else all of them. */
export function suggest(name: string, known: readonly string[]): string {
  if (!known.length) return 'None is declared.';
  const nearest = closest(name, known);
  return distance(name.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, name.length / 3)
    ? `Did you mean "${nearest}"?`
    : `Use one of: ${known.join(', ')}.`;
}
