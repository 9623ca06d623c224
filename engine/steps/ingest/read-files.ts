import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { GONE } from '../../control/ledger.js';
import type { Source } from '../../definition/pipeline.js';
import type { Session } from '../../duckdb/session.js';
import type { InputFile } from '../../readers/bronze.js';
import { isCompressed } from '../../readers/formats.js';
import { takeIn } from '../../readers/take-in.js';
import { writeBronze, type BronzeOptions, type BronzeResult, type ReadSettings } from '../../readers/write-bronze.js';
import type { ReadFile } from '../run/step-results.js';

/** A local bronze file, and what the ledger is to note of the files in it. */
export interface ReadFiles {
  out: string;
  rows: number;
  files: ReadFile[];
  warnings: string[];
}

export const countsOf = ({ records, skipped }: BronzeResult, id: number) => ({
  read: records.get(id) ?? 0,
  skipped: skipped.get(id) ?? 0,
});

export async function readNewFiles(
  session: Session,
  settings: Source,
  listed: { file_id: number; path: string; size: number; sha256: string | null; place?: string }[],
  options: BronzeOptions,
): Promise<ReadFiles> {
  const out = session.scratchFile('parquet');
  const unended = new Set<number>();
  const read = async (inputs: InputFile[]) => {
    for (const input of settings.delivers === 'snapshots' ? inputs : [])
      if (await isUnended(input, settings)) unended.add(input.id);
    return writeBronze(session, settings, inputs, out, options);
  };
  const { files, result } = await takeIn(
    settings,
    listed.filter(({ sha256 }) => sha256 !== GONE),
    session,
    read,
  );
  const gone = listed
    .filter(({ sha256 }) => sha256 === GONE)
    .map(({ file_id }) => ({ id: file_id, size: 0, sha256: GONE }));
  return {
    out,
    rows: result.rows,
    files: [...files, ...gone].map(({ id, size, sha256 }) => ({
      file_id: id,
      size,
      sha256,
      isUnended: unended.has(id),
      passed: options.known && { of: options.known.id, records: result.passed },
      ...countsOf(result, id),
    })),
    warnings: result.warnings,
  };
}

/** Whether a file of plain text lacks a final line break, as one that was cut off mostly does. */
async function isUnended({ path, localPath, size }: InputFile, settings: ReadSettings): Promise<boolean> {
  if (!size || isCompressed(path, settings)) return false;
  const end = await buffer(createReadStream(localPath, { start: Math.max(0, size - 2) }));
  // In UTF-16, a line break ends in a zero byte.
  return !/[\n\r]\0?$/.test(end.toString('latin1'));
}
