import type { Source } from '../../definition/pipeline.js';
import { placeOf } from '../../definition/place-of.js';
import { DataError } from '../../errors.js';
import { ident, idents } from '../../sql/quote.js';
import { counted } from '../../wording.js';
import { AS_OF } from '../bound-table.js';
import type { ModelRun } from '../model-run.js';
import { repeatedKeys } from '../pick-winners.js';
import { DELETES } from './inner-tables.js';

/** Stops the run if two of these rows of a source's log have one key and one time, and so are in one snapshot. */
export async function refuseRepeatedKeys(
  { session, pipeline }: ModelRun,
  source: Source,
  rows: string,
  mayBeMany: boolean,
): Promise<void> {
  const records = `(from (${rows}) where not ${DELETES})`;
  // Only dated snapshots come several at a time.
  const per = [...source.key!, ...(source.time ? [AS_OF] : [])];
  const repeated = await repeatedKeys(session, await session.describe(rows), per, records, mayBeMany ? undefined : 0);
  if (!repeated.rows) return;
  const [first, second] = await session.all<{ key: string; place: string; file: string }>(
    `select concat_ws(', ', ${source.key!.map((column) => `to_json(${ident(column)}::varchar)`).join(', ')}) as key, _file as file, _file || ' line ' || _line as place
     from ${records} semi join (from ${repeated.name} order by all limit 1) using (${idents(per)}) order by _row limit 2`,
  );
  const others =
    repeated.rows > 1 ? ` ${counted(repeated.rows - 1, 'other key is', 'other keys are')} repeated too.` : '';
  const remedy = source.database
    ? 'Give a key that identifies a row.'
    : first!.file !== second!.file && !source.time
      ? 'All files at the path are one snapshot. If each is a snapshot of its own, give the source a time from the file name, or keep only the latest there.'
      : 'Correct the export, or give a key that identifies a row. If each record is a change, set delivers: changes.';
  throw new DataError(
    `${placeOf(pipeline, ['sources', source.name, 'key'])}: the key ${first!.key} is repeated in one snapshot, ` +
      `in ${first!.place} and ${second!.place}.${others}\nNothing was published. ${remedy}`,
  );
}
