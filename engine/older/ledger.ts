// What release 0.1 did not note in the control tables.
import type { ReaderRecord } from '../readers/reader-record.js';

/** The size that release 0.1 recorded for every CSV file that it wrote. */
export const UNRECORDED_SIZE = 0;

/** The reader settings assumed for a file of release 0.1, which recorded none: today's, as far as 0.1 had them. */
export function asAssumed({ format, record, sheet, encoding, delimiter }: ReaderRecord): ReaderRecord {
  return JSON.parse(JSON.stringify({ format, record, sheet, encoding, delimiter })) as ReaderRecord;
}
