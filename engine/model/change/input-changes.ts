import { hashOf } from '../../hash-of.js';
import { versionsOfSource, type BoundTable } from '../bound-table.js';
import { seenBy } from '../expose-reads.js';
import { changeOfSource } from '../keyed/read-keyed.js';
import type { ModelRun } from '../model-run.js';
import { netChange, type RowChange } from '../state/difference.js';
import { continues, isSameState, rowCount } from '../state/table-state.js';
import { Recompute, SMALL_TABLE } from './update.js';

/** The rows that each source or table read by `table` has lost and gained in this run. Omits unchanged inputs. */
export async function inputChanges(run: ModelRun, table: BoundTable): Promise<Map<string, RowChange>> {
  const changes = new Map<string, RowChange>();
  for (const name of table.reads.sources)
    changes.set(name, await changeOfSource(run, table.follows?.includes(name) ? versionsOfSource(name) : name));
  for (const name of table.reads.tables) changes.set(name, await changeOfTable(run, table, name));
  return new Map([...changes].filter(([, { gone, came }]) => gone ?? came));
}

async function changeOfTable(run: ModelRun, reader: BoundTable, name: string): Promise<RowChange> {
  const [before, after] = [run.published[name], run.builds[name]!.state];
  if (!before || hashOf(before.stateColumns) !== hashOf(after.stateColumns))
    throw new Recompute(`it reads ${name}, whose columns changed`);
  if (isSameState(before, after)) return {};
  // Comparing two versions of a large table takes longer than computing a small one from it.
  const isLarge = rowCount(after) > Math.max(SMALL_TABLE, 2 * rowCount(run.published[reader.name]!));
  if (isLarge && !continues(before, after)) throw new Recompute(`it reads ${name}, which was recomputed`);

  const stored = await run.states.change(before, after);
  const [gone, came] = [stored.gone, stored.came].map((rows) => rows && seenBy(reader.reads, name, after, rows));
  return netChange(run.session, after.columns, { gone, came });
}
