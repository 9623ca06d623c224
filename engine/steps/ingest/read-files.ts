import { GONE } from '../../control/ledger.js';
import type { Session } from '../../duckdb/session.js';
import type { InputFile } from '../../readers/bronze.js';
import { takeIn } from '../../readers/take-in.js';
import { writeBronze, type BronzeOptions, type BronzeResult, type ReadSettings } from '../../readers/write-bronze.js';

/** A local bronze file, and what the ledger is to note of the files in it. */
export interface ReadFiles {
  out: string;
  rows: number;
  /** `isOutdated` marks a file that could not be read again under today's settings. */
  files: { file_id: number; size: number; sha256: string; read: number; skipped: number; isOutdated?: boolean }[];
  warnings: string[];
}

export const countsOf = ({ records, skipped }: BronzeResult, id: number) => ({
  read: records.get(id) ?? 0,
  skipped: skipped.get(id) ?? 0,
});

export async function readNewFiles(
  session: Session,
  settings: ReadSettings,
  listed: { file_id: number; path: string; size: number; sha256: string | null; place?: string }[],
  options: BronzeOptions,
): Promise<ReadFiles> {
  const out = session.scratchFile('parquet');
  const read = (inputs: InputFile[]) => writeBronze(session, settings, inputs, out, options);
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
    files: [...files, ...gone].map(({ id, size, sha256 }) => ({ file_id: id, size, sha256, ...countsOf(result, id) })),
    warnings: result.warnings,
  };
}
