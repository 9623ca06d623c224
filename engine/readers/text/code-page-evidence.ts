import { characterLength } from './utf8.js';

const isLower = (byte = 0): boolean => byte >= 0x61 && byte <= 0x7a;
const isLetter = (byte = 0): boolean => isLower(byte | 0x20);
const isHigh = (byte = 0): boolean => byte >= 0x80;

const UNASSIGNED = new Set([0x81, 0x8d, 0x8f, 0x90, 0x9d]);
/** Bytes that are symbols in Windows-1252 but letters in the DOS, Mac and Central European code pages. */
const SIGNS = new Set([0x82, 0x83, 0x86, 0x87, 0x88, 0x89, 0x98, 0xa4, 0xb3, 0xb9, 0xbe]);
/** Ž and Ÿ in Windows-1252; é and ü on a Mac. */
const RARE_CAPITALS = new Set([0x8e, 0x9f]);

/** As Latin-1 decodes them: Windows-1252's letters, and the signs that stand before, within and after its words. */
const [SMALL, CAPITAL] = ['a-z\\x9a\\x9c\\x9e\\xdf-\\xf6\\xf8-\\xff', 'A-Z\\x8a\\x8c\\x8e\\x9f\\xc0-\\xd6\\xd8-\\xde'];
const SIGN =
  '\\x80\\x82\\x84\\x85\\x89\\x8b\\x91-\\x97\\x99\\x9b\\xa0-\\xa3\\xa5\\xa7\\xa9-\\xab\\xad\\xae\\xb0-\\xb7\\xb9-\\xbf\\xd7\\xf7';
const JOINER = '\\x80\\x85\\x91\\x92\\x96\\x97\\x99\\xa0\\xa6\\xad\\xae\\xb0\\xb4\\xb7\\xba\\xd7';
const LETTERS = `[${SMALL}${CAPITAL}]+`;
const WESTERN_FORM = new RegExp(`^[${SIGN}]{0,3}(${LETTERS}([${JOINER}]{1,2}${LETTERS})*[${SIGN}]{0,3})?$`);
const ACCENTED = /[\x8a\x8c\x8e\x9a\x9c\x9e\x9f\xc0-\xd6\xd8-\xf6\xf8-\xff]/g;
const WORDS_WEIGHED = 2000;

/** Whether a run of letters and bytes beyond ASCII could be a Western word with its punctuation. */
function isWestern(word: string): boolean {
  if (!WESTERN_FORM.test(word) || /\xa5[a-z]/i.test(word)) return false;
  const accents = new Set(word.match(ACCENTED)).size;
  if (/^([äöüß]+|[æøåäö]+)$/i.test(word)) return true;
  if (/[a-z]/i.test(word)) return accents < 4 || word.length > 6;
  // A word without ASCII letters may be "à", "€", "«" or "°", but not two different accents or an accent and a sign.
  return (
    new Set(word.replaceAll('\xa0', '')).size < 2 ||
    (!accents && /^[\x80\x84\x85\x91-\x94\x96\x97\xa0\xab\xb0\xb1\xb5\xbb]+$/.test(word))
  );
}

/** Collects evidence that text which is not valid UTF-8 is not Windows-1252 either. */
export class CodePageEvidence {
  private strayBytes = 0;
  private oddLetters = 0;
  /**
   * Runs of four or more non-ASCII bytes. They suggest Cyrillic, Greek or East Asian text, as Western words are mostly
   * ASCII.
   */
  private foreignWords = 0;
  private words = 0;
  private oddWords = 0;
  private unassigned = false;
  private utf8Characters = 0;
  private westernUtf8 = false;

  /**
   * Whether the file mixes UTF-8 with another encoding. A Windows-1252 pair such as `É”` can be valid UTF-8 by chance,
   * so a few count for nothing. A sequence that starts with `Ã`, `Â` or `â€` is almost surely UTF-8.
   */
  get looksMixed(): boolean {
    return this.westernUtf8 || this.utf8Characters * 2 > this.strayBytes;
  }

  get looksForeign(): boolean {
    const { strayBytes, foreignWords } = this;
    if (this.utf8Characters > strayBytes) return false;
    if (this.oddWords * 2 > this.words) return true;
    return this.unassigned || this.oddLetters * 4 > strayBytes || (foreignWords > 2 && foreignWords * 16 > strayBytes);
  }

  /** Adds a chunk's evidence. Returns the position of its first byte that is not UTF-8, or else not ASCII. */
  weigh(bytes: Buffer): number {
    let firstStray: number | undefined;
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at]!;
      if (byte < 0x80) continue;
      const [previous, next] = [bytes[at - 1], bytes[at + 1]];
      const length = characterLength(bytes, at);
      if (length > 0) {
        this.utf8Characters++;
        this.westernUtf8 ||= byte === 0xc2 || byte === 0xc3 || (byte === 0xe2 && next! <= 0x84);
        at += length - 1;
        continue;
      }
      firstStray ??= at;
      this.strayBytes++;
      this.unassigned ||= UNASSIGNED.has(byte);
      if (!isHigh(previous) && next !== byte && isHigh(next) && isHigh(bytes[at + 2]) && isHigh(bytes[at + 3])) {
        this.foreignWords++;
      }
      const inWord = isLetter(previous) && isLower(next);
      if (SIGNS.has(byte) ? inWord : RARE_CAPITALS.has(byte) && (inWord || isLower(previous))) this.oddLetters++;
    }
    const from = Math.max(0, (firstStray ?? bytes.length) - 40);
    for (const word of this.words < WORDS_WEIGHED
      ? (bytes.toString('latin1', from, from + 2 ** 17).match(/[a-z\x80-\xff]+/gi) ?? [])
      : []) {
      if (!/[\x80-\xff]/.test(word)) continue;
      this.words++;
      if (word.length > 80 || !isWestern(word)) this.oddWords++;
    }
    return firstStray ?? bytes.findIndex(isHigh);
  }
}
