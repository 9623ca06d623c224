import { ByteBuilder } from '../../parquet/byte-builder.js';

const sequenceLength = (lead: number): number => (lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 1);

/** The length of the UTF-8 character at `at`; 0 if there is none. */
export function characterLength(bytes: Buffer, at: number): number {
  const lead = bytes[at]!;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = sequenceLength(lead);
  for (let i = 1; i < length; i++) if (((bytes[at + i] ?? 0) & 0xc0) !== 0x80) return 0;
  const second = bytes[at + 1]!;
  const overlong = (lead === 0xe0 && second < 0xa0) || (lead === 0xf0 && second < 0x90);
  const outOfRange = (lead === 0xed && second > 0x9f) || (lead === 0xf4 && second > 0x8f);
  return overlong || outOfRange ? 0 : length;
}

/** The length of `bytes` without a character that their end cuts in two. */
export function wholeLength(bytes: Buffer): number {
  for (let at = bytes.length - 1; at >= Math.max(0, bytes.length - 3); at--) {
    if ((bytes[at]! & 0xc0) !== 0x80) return at + sequenceLength(bytes[at]!) > bytes.length ? at : bytes.length;
  }
  return bytes.length;
}

const SPELLINGS = Array.from({ length: 256 }, (_, byte) =>
  Buffer.from(`\\x${byte.toString(16).toUpperCase().padStart(2, '0')}`),
);

/** Writes NUL, and each byte that is not UTF-8, as `\xNN`. */
export function spellBytes(bytes: Buffer): Buffer {
  const spelled = new ByteBuilder();
  let start = 0;
  for (let at = 0; at < bytes.length;) {
    const length = bytes[at] === 0 ? 0 : characterLength(bytes, at);
    if (length === 0) {
      spelled.append(bytes, start, at);
      spelled.append(SPELLINGS[bytes[at]!]!);
      start = at + 1;
    }
    at += length || 1;
  }
  spelled.append(bytes, start);
  return spelled.view();
}
