import { ident } from '../../sql/quote.js';
import { columnsOfSource, isKeyed, KIND, timeOf, type BoundModel } from '../bound-table.js';
import { Recompute } from '../change/update.js';
import type { ModelRun } from '../model-run.js';
import { netChange, type RowChange } from '../state/difference.js';
import { isSameState } from '../state/table-state.js';
import { VERSION_VALIDITY } from './inner-tables.js';

/** The `rows` of an inner table's state, as SQL sees them under `name`. */
export function seenAs(model: BoundModel, name: string, rows: string): string {
  const table = model.keyed[name]!;
  const isVersions = table.source !== name;
  // The state has the time of the latest snapshot on all of a key's versions.
  const dated = table.snapshots && (isVersions || table.isDatedByPath) ? timeOf(table).name : undefined;
  const list = columnsOfSource(model, name).map(
    (column) =>
      `${ident(column.name === dated ? '_valid_from' : column.name)}::${column.type} as ${ident(column.name)}`,
  );
  const isOpen = table.history.length && !isVersions ? `and ${VERSION_VALIDITY.is_current}` : '';
  return `select ${list.join(', ')} from (${rows}) where ${KIND} = 'member' ${isOpen}`;
}

/** A query for the rows that SQL sees under a name in `Reads.sources`. */
export async function rowsOfSource(run: ModelRun, name: string): Promise<string> {
  if (!isKeyed(run.model, name)) return run.silver(name);
  return seenAs(run.model, name, await run.states.all(run.builds[run.model.keyed[name]!.name]!.state));
}

/** What those rows have lost and gained in this run. */
export async function changeOfSource(run: ModelRun, name: string): Promise<RowChange> {
  const { model, states } = run;
  if (!isKeyed(model, name)) return run.silverChange(name);
  const table = model.keyed[name]!;
  const [before, { state: after, mode, reason }] = [run.published[table.name], run.builds[table.name]!];
  if (!before || mode === 'recompute')
    throw new Recompute(reason.startsWith(`${table.source}: `) ? reason : `${table.source}: ${reason}`);
  if (isSameState(before, after)) return {};
  const stored = await states.change(before, after);
  const [gone, came] = [stored.gone, stored.came].map((rows) => rows && seenAs(model, name, rows));
  return netChange(run.session, columnsOfSource(model, name), { gone, came });
}
