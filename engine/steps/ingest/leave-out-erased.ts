import type { Session } from '../../duckdb/session.js';
import { createLookupTables } from '../../model/lookup-table.js';
import { copyBronze } from '../../readers/copy-bronze.js';
import { findErased } from '../../rules/erased-records.js';
import { erasedColumns, erasuresOf } from '../../rules/erased-values.js';
import { scanParquet } from '../../sql/quote.js';
import type { BatchPlan } from '../run/read-plan.js';
import type { ReadFiles } from './read-files.js';

/** Takes erased records out of a bronze file before it leaves this machine. They count as skipped. */
export async function leaveOutErased(
  session: Session,
  { source, lookups, rereads, ...plan }: BatchPlan,
  listed: { file_id: number; path: string }[],
  read: ReadFiles,
): Promise<ReadFiles> {
  const erasures = erasuresOf(plan.erasures, source.name);
  if (!erasures) return read;
  await createLookupTables(session, lookups);
  const paths = new Map(listed.map(({ file_id, path }) => [file_id, path]));
  const { condition, counts } = await findErased(session, source, erasures, [read.out], paths);
  if (!counts.size) return read;

  const files = read.files.map((file) => {
    const { records = 0 } = counts.get(file.file_id) ?? {};
    return { ...file, read: file.read - records, skipped: file.skipped + records };
  });
  const columns = erasedColumns(erasures.values).join(' or ');
  const finding = `${source.name}: records with an erased ${columns} were left out, and count as skipped. Their source still delivers them.`;
  return {
    ...(await copyBronze(session, `from ${scanParquet([read.out])} where not ${condition}`, [read.out])),
    files,
    warnings: [...read.warnings, ...(rereads ? [] : [finding])],
  };
}
