import { lsnText } from './slot.js';

/** Where a read of the log ended. It is written as `0/16b3748 741`. */
export interface Position {
  /** The read has every transaction whose commit starts before this place in the log. */
  lsn: bigint;
  /** The first transaction id that came after the read's snapshot. */
  xmax: number;
}

export const spellPosition = ({ lsn, xmax }: Position): string => `${lsnText(lsn)} ${xmax}`;

export function parsePosition(text: string): Position {
  const [high, low, xmax] = text.split(/[/ ]/);
  return { lsn: (BigInt(`0x${high}`) << 32n) + BigInt(`0x${low}`), xmax: Number(xmax) };
}

/** Transaction ids have 32 bits and wrap round. */
export const precedes = (xid: number, other: number): boolean => ((xid - other) | 0) < 0;
