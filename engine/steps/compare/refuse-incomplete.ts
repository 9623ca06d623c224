// An export that failed or is half written would delete all the keys that it lacks.
import type { Delivery } from '../../control/ledger.js';
import type { Source } from '../../definition/pipeline.js';
import { placeOf } from '../../definition/place-of.js';
import type { Session } from '../../duckdb/session.js';
import { DataError } from '../../errors.js';
import { rowCount } from '../../model/state/table-state.js';
import type { WorkPlan } from '../../plan/run-plan.js';
import { ROWS_PER_FILE } from '../../readers/bronze.js';
import { erasuresOf } from '../../rules/erased-values.js';
import { scanParquet } from '../../sql/quote.js';
import { count, counted } from '../../wording.js';

interface Delivered {
  delivered: { file_id: number; path: string; size: number; read: number; skipped: number; isUnended: boolean }[];
  /** The files of the snapshot before. */
  last: Delivery[];
  /** Local copies of the new bronze. */
  parts: () => Promise<string[]>;
}

/** Stops the run at a snapshot that is empty or cut off, unless the source says that all its keys may go. */
export async function refuseIncomplete(
  session: Session,
  { pipeline, published, erasures, work }: WorkPlan,
  source: Source,
  { delivered, last, parts }: Delivered,
): Promise<void> {
  if (parseFloat(String(source.max_deleted)) === 100 && typeof source.max_deleted === 'string') return;
  const refuse = (path: string, finding: string, remedy: string) =>
    new DataError(
      `${placeOf(pipeline, ['sources', source.name])}: ${path} ${finding}.\nNothing was published. ${remedy} set max_deleted: 100% on the source.`,
    );
  const held = published.keyed?.[work.model.keyed[source.name]!.name]?.state;
  // Erased records count as skipped, and their snapshot is not empty.
  const isEmpty = delivered.every(({ read, skipped }) => !read && !(skipped && erasuresOf(erasures, source.name)));
  if (isEmpty && held && rowCount(held))
    throw refuse(
      delivered[0]!.path,
      'is empty: this snapshot has no record',
      'Export it again. If the table is really empty,',
    );

  // An export that fails before it has written anything leaves such a file.
  const filled = new Set(last.filter(({ read }) => read).map(({ path }) => path));
  const blank = delivered.find(({ path, size }) => !size && filled.has(path));
  if (blank)
    throw refuse(
      blank.path,
      'is empty, and had records in the last snapshot',
      'Export it again. If they are really gone, remove the file or',
    );

  const sum = (files: { read: number }[]) => files.reduce((all, { read }) => all + read, 0);
  if (sum(delivered) >= sum(last)) return;
  const wasEnded = last.every(({ compared }) => !compared!.isUnended);
  for (const { file_id, path, read } of delivered.filter(({ isUnended }) => isUnended)) {
    const lastRecord = BigInt(file_id) * BigInt(ROWS_PER_FILE) + BigInt(read);
    const broken = `from ${scanParquet(await parts())} where _row = ${lastRecord} and _error is not null`;
    if (wasEnded || (await session.number(`select count(*) ${broken}`))) {
      throw refuse(
        path,
        `looks cut off: it ends in the middle of a line, and the snapshot has ${counted(sum(delivered), 'record')} where the last had ${count(sum(last))}`,
        'Export it again. If it is whole, end it with a line break or',
      );
    }
  }
}
