import type { Source } from '../../definition/pipeline.js';
import { AS_OF, DELETED, KIND, type BoundTable } from '../bound-table.js';
import type { ModelRun } from '../model-run.js';
import { emptyState, type TableState } from '../state/table-state.js';
import { onePassRecords } from '../stream-fact.js';
import { PROVENANCE } from '../syntax/provenance.js';
import { DELETES } from './inner-tables.js';

/**
 * After a source's first snapshot, its silver is just its current rows, once their keys are known not to repeat. A copy
 * of those files then serves as the state, which saves writing a large table again. Undefined if that does not apply.
 */
export async function adoptSilver(run: ModelRun, source: Source, table: BoundTable): Promise<TableState | undefined> {
  const { session, states } = run;
  const deliveries = await run.deliveries(source.name);
  const isFirst = deliveries.every(({ isNew, extent }) => isNew && extent === 'first');
  const records = deliveries.reduce((sum, { read }) => sum + read, 0);
  // DuckDB's columns of these names give a row's place in its file.
  const hidesPlace = table.stateColumns.some(({ name }) => /^file_(index|row_number)$/i.test(name));
  if (!isFirst || !run.silverFiles || source.deleted || hidesPlace || table.history.length) return undefined;
  if (records < (session.hasWideRows ? 1 : onePassRecords())) return undefined;
  const lacks = {
    [AS_OF]: `make_timestamp(${deliveries[0]!.at})`,
    [DELETES]: 'false',
    [DELETED]: 'false',
    [PROVENANCE]: '_row',
    [KIND]: `'member'`,
  };
  return states.adopt(table.name, emptyState(table), await run.silverFiles(source.name), lacks);
}
