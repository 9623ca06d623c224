import { isUtf8 } from 'node:buffer';
import { DataError } from '../../errors.js';

const BYTE_ORDER_MARKS: [encoding: string, mark: number[]][] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

const SIGNATURES: [signature: string, what: string, remedy: string][] = [
  ['PK\x03\x04', 'a zip archive or an Excel workbook', 'End its name with .zip, or set format: xlsx'],
  ['\xd0\xcf\x11\xe0', 'an old or password-protected Excel workbook', 'Save it as .xlsx without a password'],
  ['PAR1\x15', 'a Parquet file', 'Set format: parquet'],
  ['%PDF-', 'a PDF document', "Narrow the source's path to leave it out"],
  ['\x89PNG', 'an image', "Narrow the source's path to leave it out"],
  ['\xff\xd8\xff', 'an image', "Narrow the source's path to leave it out"],
  ['\x28\xb5\x2f\xfd', 'packed twice', 'Unpack it once'],
  ['\xfd7zXZ', 'packed with xz', 'Unpack it, or pack it with gzip'],
  ['BZh91AY', 'packed twice', 'Unpack it once'],
  ['\x1f\x8b', 'packed with gzip twice', 'Unpack it once'],
];

export function refuseBinary(path: string, head: Buffer): void {
  const start = head.toString('latin1', 0, 8);
  const found = SIGNATURES.find(([signature]) => start.startsWith(signature));
  if (found) throw new DataError(`${path} is not text: it is ${found[1]}. ${found[2]}.`);
  // A tar header has "ustar" at byte 257, and starts with a file name padded with NULs to 100 bytes.
  if (head[257] === 0x75 && head.toString('latin1', 257, 262) === 'ustar' && head[99] === 0) {
    throw new DataError(`${path} is not text: it is a tar archive. Unpack it.`);
  }
}

/** The encoding that a file's first bytes prove, and the length of its byte-order mark. */
export function markedEncoding(head: Buffer): { encoding: string; skip: number } | undefined {
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, at) => head[at] === byte));
  if (marked) return { encoding: marked[0], skip: marked[1].length };
  const encoding = wideEncoding(head.subarray(0, 4096));
  return encoding ? { encoding, skip: 0 } : undefined;
}

/**
 * Detects UTF-16 or UTF-32 without a byte-order mark. Delimiters, digits and markup are ASCII in any script, and these
 * encodings pad ASCII with NUL bytes at fixed offsets.
 */
function wideEncoding(sample: Buffer): string | undefined {
  if (sample.length < 4 || !sample.includes(0)) return undefined;
  // UTF-16 and UTF-32 put a NUL beside each line feed. Without one, this is UTF-8 that merely holds some NULs.
  if (sample.includes(0x0a) && !sample.includes('\n\0') && !sample.includes('\0\n') && isUtf8(sample)) return undefined;
  const nuls = [0, 0, 0, 0];
  for (let at = 0; at < sample.length; at++) if (sample[at] === 0) nuls[at % 4]!++;
  const [a = 0, b = 0, c = 0, d = 0] = nuls.map((count) => count / (sample.length / 4));
  if (c > 0.8 && d > 0.95 && a < 0.2) return 'utf-32le';
  if (b > 0.8 && a > 0.95 && d < 0.2) return 'utf-32be';
  if (Math.min(b, d) > 0.1 && b + d > 5 * (a + c)) return 'utf-16le';
  if (Math.min(a, c) > 0.1 && a + c > 5 * (b + d)) return 'utf-16be';
  return undefined;
}

/** The encoding in an XML declaration, unless the bytes of the declaration itself disprove it. */
export function declaredEncoding(head: Buffer): string | undefined {
  if (head[0] !== 0x3c) return undefined;
  const name = /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/.exec(head.toString('latin1', 0, 256))?.[1];
  return name && !/^(utf-?(16|32)|ucs|unicode)/i.test(name) ? name : undefined;
}
