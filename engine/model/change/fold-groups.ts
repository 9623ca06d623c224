import { hasDeletes } from '../../definition/pipeline.js';
import { namesOf, typeOf, type Column } from '../../duckdb/column.js';
import type { Materialized } from '../../duckdb/session.js';
import { ident, idents } from '../../sql/quote.js';
import type { BoundTable } from '../bound-table.js';
import { exposeReads } from '../expose-reads.js';
import type { ModelRun } from '../model-run.js';
import { noRows } from '../relations.js';
import { among, isExact, keysOf } from '../state/among.js';
import type { RowChange } from '../state/difference.js';
import type { Role } from '../syntax/foldable.js';

/** Whether stored totals can be adjusted in place: `by` must be the group's keys, and no column may round. */
export async function canFold({ session }: ModelRun, table: BoundTable, roles: Role[], by: Column[]): Promise<boolean> {
  // The SQL's own types count: an enum, for one, is stored as text, which sorts differently.
  const selected = await session.describe(table.sql);
  const fits = (role: Role, index: number) => {
    const { name, type } = selected[index]!;
    const isStored = !!typeOf(table.stateColumns, name);
    return isStored && (isExact(type) || type === 'HUGEINT') && (role === 'key') === namesOf(by).includes(name);
  };
  return table.kind === 'fact' && !hasDeletes(table) && roles.every(fits);
}

/**
 * A query for the `stored` groups and any new ones, with the totals raised by the new rows and lowered by the removed
 * ones. A group whose result is then uncertain, as when it has lost its maximum, is computed again.
 */
export async function foldGroups(
  run: ModelRun,
  table: BoundTable,
  roles: Role[],
  changes: Map<string, RowChange>,
  stored: Materialized,
): Promise<string> {
  const { session } = run;
  const names = idents(namesOf(table.queryColumns));
  const terms = [`select ${names}, 1 as __sign from ${stored.name}`];
  for (const [side, sign] of [
    ['came', 1],
    ['gone', -1],
  ] as const) {
    if (![...changes.values()].some((change) => change[side])) continue;
    const rowsOf = (change: RowChange) => change[side] ?? `from (${(change.gone ?? change.came)!}) where false`;
    await exposeReads(run, table.reads, new Map([...changes].map(([name, change]) => [name, rowsOf(change)])));
    terms.push(`select ${names}, ${sign} from ${(await session.materialize(table.query)).name}`);
  }

  const by = table.queryColumns.filter((_, index) => roles[index] === 'key');
  const [values, exists, isSure, isEmpty] = [[], [], [], []] as [string[], string[], string[], string[]];
  for (const [index, role] of roles.entries()) {
    const { name, type } = table.queryColumns[index]!;
    const column = ident('t', name);
    const total = `sum(if(__sign > 0, ${column}, -${column}))`;
    const extreme = (sign: string) => `${role}(${column}) filter (__sign ${sign} 0)`;
    if (role === 'key') continue;
    if (role === 'min' || role === 'max') {
      values.push(`${extreme('>')} as ${ident(name)}`);
      isSure.push(`${extreme('<')} is null or ${extreme('<')} <> ${extreme('>')}`);
      continue;
    }
    values.push(`${total}::${type} as ${ident(name)}`);
    exists.push(`${total} <> 0`);
    // A sum of nothing but nulls is null, not 0.
    if (role === 'sum') isSure.push(`${total} is distinct from 0`);
    if (role === 'rows') isEmpty.push(`${total} = 0`);
  }
  const any = (tests: string[]) => `coalesce(${tests.join(' or ') || 'false'}, false)`;
  const keys = idents(namesOf(by), 't');
  const folded = await session.materialize(`select ${[keys, ...values].join(', ')},
      min(__sign) > 0 or (${[any(exists), ...isSure.map((test) => any([test]))].join(' and ')}) as __sure
    from (${terms.join(' union all ')}) t group by ${keys} having not ${any(isEmpty)}`);

  const doubtful = await keysOf(session, by, [`from ${folded.name} where not __sure`]);
  const sure = `${noRows(table.queryColumns)} union all by name select * exclude (__sure) from ${folded.name} where __sure`;
  if (!doubtful.rows) return sure;
  await exposeReads(run, table.reads);
  return `${sure} union all by name ${among(table.query, doubtful)}`;
}
