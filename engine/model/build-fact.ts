import { hasDeletes } from '../definition/pipeline.js';
import { titleOf } from '../definition/place-of.js';
import { namesOf, typeOf } from '../duckdb/column.js';
import type { Materialized } from '../duckdb/session.js';
import { DataError } from '../errors.js';
import { ident } from '../sql/quote.js';
import { assignKeys, inNewTypes, numbered } from './assign-keys.js';
import { KIND, type BoundTable } from './bound-table.js';
import type { Slice } from './change/update.js';
import { inOneLine, startOf, type Build, type ModelRun } from './model-run.js';
import { resolveReferences } from './resolve-references.js';
import { settleRows, type Settled } from './settle-rows.js';
import { isVisible, lacksIdentity, rowCount } from './state/table-state.js';

/** Works out a fact's rows and keys from `rows`: all of its SQL's rows, or those for a slice. */
export async function buildFact(
  run: ModelRun,
  table: BoundTable,
  rows: Materialized,
  slice?: Slice,
): Promise<Pick<Build, 'state' | 'warning'>> {
  const { session, states } = run;
  const published = run.published[table.name];
  const { base, replaced } = startOf(run, table, !!slice);
  const hasGrain = table.identity.length > 0;
  const names = namesOf(table.queryColumns);

  // The stored rows that this build replaces: the slice's, or in a recompute the whole published table.
  const stored = slice?.stored?.rows ? slice.stored : undefined;
  const [before, former] = stored
    ? [`from ${stored.name}`, base]
    : [replaced && (await states.all(replaced)), replaced];
  const earlier = former && `from (${before}) where ${isVisible(former)}`;
  const settled: Settled = hasGrain ? await settleRows(run, table, rows, slice) : { shown: rows, observed: [] };
  const winners = settled.shown;

  const resolved = await resolveReferences(run, table, numbered(winners.name, names));
  let { query } = resolved;
  let { nextKey } = base;
  if (table.key && earlier && published?.key) {
    // Without a grain, a row keeps its key by matching an earlier row on all of its values.
    const known =
      hasGrain && !lacksIdentity(published)
        ? table.identity
        : namesOf(table.columns).filter((name) => name !== table.key);
    const on = table.stateColumns.filter(({ name }) => known.includes(name) && typeOf(published.stateColumns, name));
    ({ query, nextKey } = await assignKeys(session, (await session.materialize(query)).name, {
      key: table.key,
      nextKey,
      order: [],
      earlier: `(${inNewTypes(earlier, published, on, known)})`,
      prefer: '__key',
      passes: on.length ? [{ on: namesOf(on) }] : [],
    }));
  } else if (table.key) {
    query = `select *, ${nextKey} + __id as ${ident(table.key)} from (${query})`;
    nextKey += winners.rows;
  }

  if (hasDeletes(table))
    query = [`select *, 'member' as ${KIND} from (${query})`, ...settled.observed].join(' union all by name ');
  const next = {
    ...base,
    hasRejectsAhead: settled.hasRejectsAhead,
    nextKey,
    unmatched: [...new Set([...base.unmatched, ...resolved.unmatched])],
  };
  const state = await states.replace(table.name, next, stored, query);
  const left = stored && hasDeletes(table) ? await session.number(`select count(*) from (${earlier})`) : stored?.rows;
  const expected = rowCount(base) - (left ?? 0) + winners.rows;
  if (rowCount(state) !== expected) {
    throw new DataError(
      `${table.name}: joining its keys made ${rowCount(state)} rows of ${expected}.\n` +
        "Give the match columns exactly the types of the dimensions' natural keys.",
    );
  }
  return {
    state,
    warning: inOneLine(hasGrain ? await keylessWarning(run, table, rows, slice) : undefined, settled.warning),
  };
}

async function keylessWarning({ session }: ModelRun, table: BoundTable, rows: Materialized, slice?: Slice) {
  const isKeyless = table.identity.map((name) => `${ident(name)} is null`).join(' and ');
  let keyless = 0;
  for (const { name } of [rows, ...(slice?.adds && slice.stored?.rows ? [slice.stored] : [])])
    keyless += await session.number(`select count(*) from ${name} where ${isKeyless}`);
  return keyless > 1
    ? `${titleOf(table)}: ${keyless} rows have no ${table.identity.join(', ')}, and count as one. Make the grain required to reject them.`
    : undefined;
}
