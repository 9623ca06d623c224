import { isAscii, isUtf8 } from 'node:buffer';
import { characterLength, wholeLength } from './utf8.js';

/** Turns a chunk of a file into UTF-8 that ends with a whole character. */
export type Decoder = (chunk: Buffer, last: boolean) => Buffer;

/** Thrown by a decoder. `before` is the text of the chunk up to the fault, from which the line is worked out. */
export class EncodingFault extends Error {
  constructor(
    message: string,
    readonly before: Buffer,
  ) {
    super(message);
  }
}

/** Bytes that are not UTF-8 pass, so that only the records that hold them are rejected. */
export function utf8Decoder(): Decoder {
  let held: Buffer = Buffer.alloc(0);
  return (chunk, last) => {
    const bytes = held.length ? Buffer.concat([held, chunk]) : chunk;
    if (last) return bytes;
    held = bytes.subarray(wholeLength(bytes));
    return bytes.subarray(0, bytes.length - held.length);
  };
}

/** Undefined if there is no such encoding. */
export async function namedDecoder(name: string): Promise<Decoder | undefined> {
  const plain = name.toLowerCase().replace(/[^a-z0-9]/g, '');
  if (/^(utf8(sig|bom)?|(us)?ascii)$/.test(plain)) return utf8Decoder();
  // As in browsers: files labelled Latin-1 hold Windows-1252's euro signs and quotes, not control characters.
  if (/^(latin1|iso88591|(windows|cp|win)1252|ansi)$/.test(plain)) return fromWindows1252;
  const { default: iconv } = await import('iconv-lite');
  if (/^(base64|hex)$/.test(plain) || !iconv.encodingExists(name)) return undefined;
  const decoder = iconv.getDecoder(name);
  const wide = /^(utf|ucs)/.test(plain);
  const undecodable = wide ? /\p{Surrogate}/u : /\ufffd/;
  let held = '';
  let size = 0;
  return (chunk, last) => {
    size += chunk.length;
    let text = held + decoder.write(chunk) + (last ? (decoder.end() ?? '') : '');
    held = !last && /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    if (held) text = text.slice(0, -1);
    const at = text.search(undecodable);
    if (at >= 0) {
      const message = `the text is not valid ${name}. Set the source's encoding to the one that the file was saved in.`;
      throw new EncodingFault(message, Buffer.from(text.slice(0, at)));
    }
    if (last && size % 2 === 1 && /^(utf(16|32)|ucs)/.test(plain)) {
      throw new EncodingFault(`the ${name} text is cut off inside a character. Get a whole copy.`, Buffer.from(text));
    }
    return Buffer.from(text);
  };
}

const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function fromWindows1252(bytes: Buffer): Buffer {
  return Buffer.from(bytes.toString('latin1').replace(/[\x80-\x9f]/g, (c) => WINDOWS_1252[c.charCodeAt(0) - 0x80]!));
}

const MIXED =
  'the file mixes UTF-8 with bytes that are not UTF-8. Set encoding: utf-8 to reject the records that hold them, ' +
  'or name the code page, such as encoding: windows-1252.';
const FOREIGN =
  "the text is not UTF-8 and does not read as Windows-1252. Set the source's encoding, " +
  'such as windows-1250, windows-1251, macintosh or shift_jis.';

/**
 * For a file that names no encoding. ASCII reads the same either way, so the choice between UTF-8 and Windows-1252
 * waits for the first other byte, however late it comes. Every later chunk must bear the choice out.
 */
export function detectingDecoder(onWindows1252: () => void): Decoder {
  const whole = utf8Decoder();
  let chosen: 'utf-8' | 'windows-1252' | undefined;
  const evidence = new CodePageEvidence();
  return (chunk, last) => {
    const bytes = whole(chunk, last);
    if (isAscii(bytes)) return bytes;
    if (chosen !== 'windows-1252' && isUtf8(bytes)) {
      chosen = 'utf-8';
      return bytes;
    }
    const before = bytes.subarray(0, evidence.weigh(bytes));
    if (chosen !== 'utf-8' && evidence.looksForeign) throw new EncodingFault(FOREIGN, before);
    if (chosen === 'utf-8' || evidence.looksMixed) throw new EncodingFault(MIXED, before);
    if (!chosen) onWindows1252();
    chosen = 'windows-1252';
    return fromWindows1252(bytes);
  };
}

const isLetter = (byte = 0): boolean => (byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a;
/** Unassigned in Windows-1252. */
const UNASSIGNED = new Set([0x81, 0x8d, 0x8f, 0x90, 0x9d]);
/** Signs that do not come before a letter in Western text, but are letters in the DOS, Mac and Central European pages. */
const SIGNS = new Set(Buffer.from([0x81, 0x82, 0x83, 0x86, 0x87, 0x88, 0x89, 0x98, 0xa4, 0xb3, 0xb9, 0xbe]));

/** Counts what speaks against Windows-1252. */
class CodePageEvidence {
  private strayBytes = 0;
  private unlikelyBytes = 0;
  private unassigned = false;
  private utf8Characters = 0;
  private westernUtf8 = false;

  /** `É”` is also a UTF-8 character, by chance. What starts with `Ã`, `Â` or `â€` is no chance. */
  get looksMixed(): boolean {
    return this.westernUtf8 || this.utf8Characters * 2 > this.strayBytes;
  }

  get looksForeign(): boolean {
    return this.utf8Characters <= this.strayBytes && (this.unassigned || this.unlikelyBytes * 4 > this.strayBytes);
  }

  /** Returns the position of the first byte that is not UTF-8, or else of the first that is not ASCII. */
  weigh(bytes: Buffer): number {
    let firstStray: number | undefined;
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at]!;
      if (byte < 0x80) continue;
      const length = characterLength(bytes, at);
      if (length > 0) {
        this.utf8Characters++;
        this.westernUtf8 ||= byte === 0xc2 || byte === 0xc3 || (byte === 0xe2 && bytes[at + 1]! <= 0x84);
        at += length - 1;
        continue;
      }
      firstStray ??= at;
      this.strayBytes++;
      this.unassigned ||= UNASSIGNED.has(byte);
      // Whole words of such bytes are Cyrillic, Greek or East Asian: Western words are mostly ASCII.
      const inRun =
        bytes[at - 1]! >= 0x80 && bytes[at + 1]! >= 0x80 && bytes[at + 2]! >= 0x80 && bytes[at + 1] !== byte;
      const inWord = isLetter(bytes[at - 1]) && isLetter(bytes[at + 1]);
      const capitalInWord = (byte === 0x8e || byte === 0x9f) && inWord && bytes[at - 1]! >= 0x61;
      if (inRun || capitalInWord || (SIGNS.has(byte) && inWord)) this.unlikelyBytes++;
    }
    return firstStray ?? bytes.findIndex((byte) => byte >= 0x80);
  }
}
