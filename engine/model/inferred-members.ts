import { hasDeletes } from '../definition/pipeline.js';
import { validityOf } from '../definition/validity.js';
import { ident, idents } from '../sql/quote.js';
import { assignKeys, numbered } from './assign-keys.js';
import { identityOf, KIND, openEndOf, type BoundTable } from './bound-table.js';
import { inferrersOf } from './inference-order.js';
import type { Build, ModelRun } from './model-run.js';
import { keysOf } from './state/among.js';
import type { TableState } from './state/table-state.js';

/** A select list for the generated columns of an inferred or unknown member. `given` adds or overrides columns. */
export function standInColumns(
  dimension: BoundTable,
  kind: 'inferred' | 'unknown',
  given: [string, string][] = [],
): string {
  const { valid_to, is_current, is_deleted } = validityOf(dimension);
  const values = new Map([[KIND, `'${kind}'`]]);
  for (const { column } of dimension.references) values.set(column, '0');
  if (dimension.history.length) values.set(valid_to, openEndOf(dimension)).set(is_current, 'true');
  if (hasDeletes(dimension)) values.set(is_deleted, 'false');
  for (const [name, value] of given) values.set(name, value);
  return [...values].map(([name, value]) => `${value} as ${ident(name)}`).join(', ');
}

function record(build: Build, state: TableState, reason: string): void {
  Object.assign(build, { state }, build.mode === 'unchanged' && { mode: 'incremental', reason });
}

/** Adds an inferred member for each natural key in the table `missing`. A member that had a key before gets it back. */
export async function inferMembers(run: ModelRun, name: string, missing: string): Promise<void> {
  const { session, states } = run;
  const dimension = run.model.tables.find((table) => table.name === name)!;
  const build = run.builds[dimension.name]!;
  const { identity } = dimension;
  const key = ident(dimension.key!);
  const keys = await keysOf(session, identityOf(dimension), [`from ${missing}`]);
  const retired = await states.slice(build.state, keys);

  const { query, nextKey } = await assignKeys(session, numbered(keys.name, identity), {
    key: dimension.key!,
    nextKey: build.state.nextKey,
    order: identity,
    earlier: `(select *, ${key} as __key from ${retired.name} where ${KIND} = 'retired')`,
    prefer: dimension.history.length ? `${ident(validityOf(dimension).valid_from)} nulls first, __key` : '__key',
    passes: retired.rows ? [{ on: identity }] : [],
  });
  const rows = `select *, ${standInColumns(dimension, 'inferred')} from (${query})
    union all by name from ${retired.name} anti join (${query}) using (${key})`;
  record(
    build,
    await states.replace(dimension.name, { ...build.state, nextKey }, retired, rows),
    'members were inferred',
  );
}

/** Retires the inferred members that no row points to any more, since a clean load would not have made them. */
export async function retireUnusedInferred(run: ModelRun, dimension: BoundTable): Promise<void> {
  const { session, states } = run;
  const build = run.builds[dimension.name]!;
  const key = ident(dimension.key!);
  const inferred = await session.materialize(
    `select ${key}, ${idents(dimension.identity)} from (${await states.all(build.state)}) where ${KIND} = 'inferred'`,
  );
  if (!inferred.rows) return;

  for (const table of inferrersOf(run.model.tables, dimension.name)) {
    for (const { column } of table.references.filter((reference) => reference.dimension === dimension.name)) {
      const used = await states.visible(run.builds[table.name]!.state, undefined, [column]);
      inferred.rows -= await session.run(`delete from ${inferred.name} where ${key} in (${used})`);
    }
  }
  if (!inferred.rows) return;
  const stored = await states.slice(
    build.state,
    await keysOf(session, identityOf(dimension), [`from ${inferred.name}`]),
  );
  const rows = `select * replace (if(${KIND} = 'inferred', 'retired', ${KIND}) as ${KIND}) from ${stored.name}`;
  record(
    build,
    await states.replace(dimension.name, build.state, stored, rows),
    'inferred members are no longer needed',
  );
}
