import { tokens } from '../../sql/tokens.js';

/** Whether some SQL calls one of these functions. Those for the clock are keywords, and need no brackets. */
export function callsAny(sql: string, functions: Set<string>): boolean {
  const words = tokens(sql.toLowerCase()).filter((token) => token.trim());
  return words.some(
    (word, index) => functions.has(word) && (words[index + 1] === '(' || /^(current_|localtime)/.test(word)),
  );
}
