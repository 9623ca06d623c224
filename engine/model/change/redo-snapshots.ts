import { validityOf } from '../../definition/validity.js';
import type { Materialized } from '../../duckdb/session.js';
import { ident, literal } from '../../sql/quote.js';
import { identityOf, isKeyed, KIND, timeOf, type BoundTable } from '../bound-table.js';
import { asRecords } from '../deletes/rejected-records.js';
import { exposeReads } from '../expose-reads.js';
import type { ModelRun } from '../model-run.js';
import { isExact, keysOf } from '../state/among.js';
import { bothSides } from '../state/difference.js';
import { concernedRows } from './moved-members.js';
import { exposeChangedRows, followChange, type Situation } from './redo-slice.js';
import { Recompute, type Update } from './update.js';

/**
 * Updates a table with snapshots. New latest snapshots are compared with the stored rows alone. After any other change,
 * the snapshots from the last unchanged one on are read again. `onlyAdds` says that the SQL has only gained rows.
 */
export async function redoSnapshots(
  run: ModelRun,
  table: BoundTable,
  situation: Situation,
  onlyAdds: boolean,
): Promise<Update> {
  const { session, states } = run;
  const { changes, moves, cause } = situation;
  const column = timeOf(table);
  const time = ident(column.name);
  if (!isExact(column.type)) throw new Recompute(`${cause}, and the times of its snapshots are ${column.type}`);
  const state = run.published[table.name]!;
  const stored = await states.all(state);
  const timeBy = async (aggregate: 'min' | 'max', rows: string) => {
    const [row] = await session.all<{ time: string | null }>(
      `select ${aggregate}(${time})::varchar as time from (${rows})`,
    );
    return row!.time;
  };
  const asSql = (text: string | null) => `${literal(text)}::${column.type}`;

  const update = (reason: string, rows: Materialized, since: string, added?: Map<string, string>): Update => ({
    reason: `${cause}, so ${reason}`,
    rows,
    adds: true,
    snapshots: { since, added },
    async storedFor() {
      // A key that was deleted earlier, and is not back, is left alone.
      const isLive = table.kind === 'dimension' ? `not ${ident(validityOf(table).is_deleted)}` : 'true';
      const open = `from (${stored}) where if(${KIND} = 'member', ${isLive} or ${time} > ${since}, ${KIND} = 'observed' and ${time} > ${since})`;
      const concerned = [`from ${rows.name}`, open, ...(await concernedRows(run, table, moves))];
      return states.slice(state, await keysOf(session, identityOf(table), concerned));
    },
  });

  const latest = await timeBy('max', `from (${stored}) where ${KIND} in ('member', 'observed')`);
  if (latest === null) throw new Recompute(`${cause}, and it had no snapshot`);
  const rejects = new Map<string, string>();
  for (const source of table.reads.sources.filter((name) => changes.has(name) && !isKeyed(run.model, name))) {
    const found = await run.rejects(source, ['gone', 'came']);
    if (found) rejects.set(source, ` union all by name ${asRecords(run, source, found)}`);
  }
  const changedRows = new Map(
    [...changes].map(([name, change]) => [name, bothSides(change) + (rejects.get(name) ?? '')]),
  );

  // Not with both `partial` and `deleted`: a deletion may have displaced a row whose values later nulls inherit.
  if (onlyAdds && !state.hasRejectsAhead && !(table.partial && table.deleted)) {
    const added = new Map([...changes].map(([name, { came }]) => [name, came!]));
    await exposeReads(run, table.reads, added);
    const rows = await session.materialize(table.query);
    if (rejects.size) await exposeReads(run, table.reads, changedRows);
    const touched = rejects.size ? `(${table.query})` : rows.name;
    if (!(await session.number(`select count(*) from ${touched} where ${time} <= ${asSql(latest)}`)))
      return update('only the new snapshots were compared', rows, asSql(latest), added);
  }

  // Without all of its earlier rows, a key's nulls could not be filled again.
  if (table.partial) throw new Recompute(`${cause}, and its partial rows need all earlier snapshots`);
  const { values } = await followChange(run, table, situation, [column]);
  await exposeReads(run, table.reads);
  await exposeChangedRows(run, table, changedRows);
  const first = asSql(await timeBy('min', `select ${time}::${column.type} as ${time} from (${values})`));
  const since = await timeBy(
    'max',
    `from (${table.query}) where coalesce(${time} < ${first}, true) and ${time} <= ${asSql(latest)}`,
  );
  if (since === null) throw new Recompute(`${cause}, and its first snapshot changed`);
  const rows = await session.materialize(`from (${table.query}) where ${time} >= ${asSql(since)} or ${time} is null`);
  return update(`the snapshots from ${since} on were compared again`, rows, asSql(since));
}
