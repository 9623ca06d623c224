import { identityOf, type BoundTable } from '../bound-table.js';
import { exposeReads } from '../expose-reads.js';
import type { ModelRun } from '../model-run.js';
import { hasRows, noRows } from '../relations.js';
import { keysOf } from '../state/among.js';
import type { RowChange } from '../state/difference.js';
import { parseTable } from '../syntax/parse-model.js';
import { rowByRowObstacle } from '../syntax/row-by-row.js';
import { inputChanges } from './input-changes.js';
import { concernedRows, movesUnder, type Move } from './moved-members.js';
import { redoSlice } from './redo-slice.js';
import { redoSnapshots } from './redo-snapshots.js';
import { redoTimes } from './redo-times.js';
import { Recompute, type Update } from './update.js';

/**
 * The cheapest way to bring a published table up to date that is sure to give what a recompute would. Undefined if
 * nothing concerns the table. Throws a Recompute if there is no such way.
 */
export async function planUpdate(run: ModelRun, table: BoundTable): Promise<Update | undefined> {
  const changes = await inputChanges(run, table);
  const moves = await movesUnder(run, table);
  if (!changes.size && !moves.length) return undefined;
  const cause = causeOf(changes, moves);
  if (table.ordered) throw new Recompute(`${cause}, and its query has an order by`);

  const parsed = await parseTable(run.session, run.pipeline, table);
  const changed = new Set([...changes.keys()].map((name) => name.toLowerCase()));
  const onlyGrew = [...changes.values()].every(({ gone }) => !gone);
  const onlyAdds = onlyGrew && (!changes.size || !rowByRowObstacle(parsed.catalog, parsed.tree, changed));
  const situation = { ...parsed, changes, moves, cause };
  if (table.follows && changes.size) return redoTimes(run, table, situation);
  if (table.snapshots && changes.size) return redoSnapshots(run, table, situation, onlyAdds);
  // With `partial`, a new row may fall between two earlier rows and need their values, which the state has not kept.
  const adds = onlyAdds && !(table.partial && changes.size);
  if (!adds || (!table.identity.length && (await concernsAnyRow(run, table, moves))))
    return redoSlice(run, table, situation);
  if (!changes.size && !table.identity.length) return undefined;

  if (changes.size) await exposeReads(run, table.reads, new Map([...changes].map(([name, { came }]) => [name, came!])));
  return {
    reason: changes.size
      ? `${cause}, and its query is row by row`
      : `${cause}, so only the rows concerned were matched again`,
    rows: changes.size ? undefined : await run.session.materialize(noRows(table.queryColumns)),
    adds,
    storedFor: table.identity.length ? (rows) => rivalsOf(run, table, rows.name, moves) : undefined,
  };
}

function causeOf(changes: Map<string, RowChange>, moves: Move[]): string {
  const inputs = (lost: boolean) => [...changes].flatMap(([name, { gone }]) => (!!gone === lost ? name : []));
  const causes = [
    ['new rows', inputs(false)],
    ['changed rows', inputs(true)],
    ['changed members', [...new Set(moves.map(({ dimension }) => dimension))]],
  ] as const;
  return causes.flatMap(([what, names]) => (names.length ? `${what} in ${names.join(', ')}` : [])).join('; ');
}

async function concernsAnyRow(run: ModelRun, table: BoundTable, moves: Move[]): Promise<boolean> {
  if (!moves.length) return false;
  await exposeReads(run, table.reads);
  return hasRows(run.session, (await concernedRows(run, table, moves)).join(' union all '));
}

/** The stored rows that share a natural key or grain with one of the new `rows`, or with a row that a move concerns. */
async function rivalsOf(run: ModelRun, table: BoundTable, rows: string, moves: Move[]) {
  const keys = await keysOf(run.session, identityOf(table), [
    `from ${rows}`,
    ...(await concernedRows(run, table, moves)),
  ]);
  return run.states.slice(run.published[table.name]!, keys);
}
