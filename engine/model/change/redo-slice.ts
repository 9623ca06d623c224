import { SOURCE_HELPERS } from '../../definition/pipeline.js';
import { namesOf, typeOf, type Column } from '../../duckdb/column.js';
import type { Materialized } from '../../duckdb/session.js';
import { ident } from '../../sql/quote.js';
import { columnsOfSource, identityOf, type BoundTable, type Reads } from '../bound-table.js';
import { exposeReads } from '../expose-reads.js';
import type { ModelRun } from '../model-run.js';
import { exposeSource } from '../relations.js';
import { among, isExact, keysOf } from '../state/among.js';
import { bothSides, type RowChange } from '../state/difference.js';
import { rowCount } from '../state/table-state.js';
import type { Catalog } from '../syntax/catalog.js';
import { Columns } from '../syntax/columns.js';
import { foldableRoles } from '../syntax/foldable.js';
import { changedRowsOf, obstacleOf, TouchedValues } from '../syntax/touched-values.js';
import { printQuery, type Query } from '../syntax/tree.js';
import { canFold, foldGroups } from './fold-groups.js';
import { concernedRows, type Move } from './moved-members.js';
import { Recompute, SMALL_TABLE, type Update } from './update.js';

export interface Situation {
  catalog: Catalog;
  tree: Query;
  changes: Map<string, RowChange>;
  moves: Move[];
  /** What has changed, as the run's summary words it, such as "new rows in orders". */
  cause: string;
}

/**
 * Updates a table by computing one slice again. It finds stored columns whose values mark off the rows that the change
 * can reach, such as a group's keys, and computes only the rows with those values.
 */
export async function redoSlice(run: ModelRun, table: BoundTable, situation: Situation): Promise<Update> {
  const { session, states } = run;
  const { catalog, changes, moves, cause } = situation;
  const { query, columns, changed, by, values } = await followChange(run, table, situation, candidatesOf(table));
  const roles = changes.size ? foldableRoles(catalog, columns, query, changed) : undefined;
  const changedRows = new Map([...changes].map(([name, change]) => [name, bothSides(change)]));
  if (roles) await exposeReads(run, table.reads, changedRows);
  const folds = roles && (await canFold(run, table, roles, by));
  // Adjusting totals needs only the changed rows. Any other way needs the whole inputs.
  if (!folds || moves.length) await exposeReads(run, table.reads);
  await exposeChangedRows(run, table, changedRows);

  const state = run.published[table.name]!;
  const keys = await keysOf(session, by, [values, ...(await concernedRows(run, table, moves))]);
  const isMuch = ({ rows }: Materialized) => rows > Math.max(SMALL_TABLE, rowCount(state) / 3);
  const stored = isMuch(keys) ? undefined : await states.slice(state, keys);
  if (!stored || isMuch(stored)) throw new Recompute(`${cause}, and the change reaches much of the table`);
  const rows = await session.materialize(
    folds ? await foldGroups(run, table, roles, changes, stored) : among(table.query, keys),
  );
  const what = `${keys.rows} value(s) of ${namesOf(by).join(', ')}`;
  return {
    reason: `${cause}, so ${folds ? `the totals for ${what} were adjusted` : `the rows for ${what} were computed again`}`,
    rows,
    adds: false,
    storedFor: () => Promise.resolve(stored),
  };
}

/**
 * Follows a change in the inputs through a table's SQL. Returns the `candidates` that can slice the table (`by`), and a
 * query for their `values` in the rows that may have changed. Throws a Recompute if no candidate can.
 */
export async function followChange(
  run: ModelRun,
  table: BoundTable,
  situation: Omit<Situation, 'moves'>,
  candidates: Column[],
) {
  const { catalog, tree, changes, cause } = situation;
  const refuse = (obstacle: string) => new Recompute(`${cause}, and its query has ${obstacle}`);
  if (catalog.reaches(tree, ({ type }) => type === 'RECURSIVE_CTE_NODE')) throw refuse('a recursion');
  // Under a collation, rows with different texts fall into one group.
  if (catalog.reaches(tree, (node) => node.class === 'COLLATE')) throw refuse('a collation');

  const query = catalog.inline(tree);
  const columns = await columnsOfInputs(run, table.reads);
  const changed = new Set([...changes.keys()].map((name) => name.toLowerCase()));
  const touched = new TouchedValues(catalog, columns, changed);
  const by: Column[] = [];
  let obstacle;
  for (const column of candidates) {
    const met = obstacleOf(() => touched.of(query, namesOf([...by, column])));
    if (met) obstacle ??= met;
    else by.push(column);
  }
  if (!by.length) throw refuse(obstacle ?? 'no column to tell its rows by');
  return { query, columns, changed, by, values: await printQuery(run.session, touched.of(query, namesOf(by))) };
}

/** Creates the views that the query of `followChange` reads: the rows that each input has lost or gained. */
export async function exposeChangedRows(
  { session }: ModelRun,
  { reads }: BoundTable,
  changedRows: Map<string, string>,
) {
  for (const [name, rows] of changedRows)
    await exposeSource(session, changedRowsOf(name), rows, reads.bare && reads.sources.includes(name));
}

/** The columns that may slice a table. If it has a natural key or grain, only those: no slice may split a key. */
export function candidatesOf(table: BoundTable): Column[] {
  const stored = table.queryColumns.filter(({ name }) => typeOf(table.stateColumns, name));
  return (table.identity.length ? identityOf(table) : stored).filter(({ type }) => isExact(type));
}

async function columnsOfInputs(run: ModelRun, reads: Reads): Promise<Columns> {
  const { session } = run;
  const stored = new Map<string, string[]>();
  const isShown = (name: string) => !reads.bare || !SOURCE_HELPERS.includes(name);
  for (const name of reads.sources)
    stored.set(name.toLowerCase(), namesOf(columnsOfSource(run.model, name)).filter(isShown));
  for (const name of reads.tables) stored.set(name.toLowerCase(), namesOf(run.builds[name]!.state.columns));
  for (const name of reads.lookups)
    stored.set(name.toLowerCase(), namesOf(await session.describe(`from ${ident(name)}`)));
  return new Columns(stored);
}
