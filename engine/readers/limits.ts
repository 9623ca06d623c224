import { DataError } from '../errors.js';

export const MAX_RECORD_BYTES = 64 * 2 ** 20;
export const MAX_DEPTH = 200;
/** As many as an Excel sheet has. */
export const MAX_COLUMNS = 16_384;

export function recordTooLarge(place: string): DataError {
  return new DataError(
    `${place}: the record is larger than the limit of ${MAX_RECORD_BYTES / 2 ** 20} MB. ` +
      `Split it into smaller records, or check the source's format.`,
  );
}

export function nestedTooDeeply(place: string): DataError {
  return new DataError(`${place}: the record is nested deeper than the limit of ${MAX_DEPTH} levels. Flatten it.`);
}

export function tooManyColumns(place: string): DataError {
  return new DataError(
    `${place}: the header has more than the limit of ${MAX_COLUMNS} columns. ` +
      `Split the file, or check the source's format and delimiter.`,
  );
}
