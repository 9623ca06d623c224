import type { Reference } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { validityOf } from '../definition/validity.js';
import { typeOf } from '../duckdb/column.js';
import type { Materialized } from '../duckdb/session.js';
import { DataError } from '../errors.js';
import { ident, idents } from '../sql/quote.js';
import { dimensionNamed, KIND, MOMENT, type BoundTable, type Dimension } from './bound-table.js';
import { inferMembers } from './inferred-members.js';
import type { ModelRun } from './model-run.js';
import { sameValues } from './relations.js';

/**
 * A query for `rows` with a key column for each reference, and the references that have values without a member.
 * Values that are to be inferred become inferred members first.
 */
export async function resolveReferences(
  run: ModelRun,
  table: BoundTable,
  rows: string,
  references = table.references,
): Promise<{ query: string; unmatched: string[] }> {
  const unmatched: string[] = [];
  const used = new Map<Reference, string>();
  for (const reference of references) {
    const { dimension, values, allNull } = matchOf(run, reference);
    const { name: wanted } = await run.session.materialize(
      `select distinct ${values.map((value, i) => `${value} as ${ident(dimension.identity[i]!)}`).join(', ')}
       from ${rows} r where not (${allNull})`,
    );
    used.set(reference, wanted);
    const missing = await run.session.materialize(`from ${wanted} v
       anti join (${await members(run, dimension, reference, wanted)}) d on ${sameValues('v', 'd', dimension.identity)}`);
    if (missing.rows && reference.missing === 'fail') throw await missingError(run, table, reference, missing);
    if (missing.rows && reference.missing === 'infer') await inferMembers(run, dimension.name, missing.name);
    if (missing.rows && reference.missing === 'unknown') unmatched.push(reference.column);
  }
  // A failed match gets key 0 only under `missing: unknown`. Otherwise it stays null, for `proveIntegrity` to report.
  const query = await joinKeys(run, references, rows, ({ missing }) => (missing === 'unknown' ? '0' : 'null'), used);
  return { query, unmatched };
}

/**
 * A query for `rows` with a key column for each reference. `onMiss` gives SQL for the key of a value without a member.
 * `used` may name a table of the natural keys that the rows have for a reference.
 */
export async function joinKeys(
  run: ModelRun,
  references: Reference[],
  rows: string,
  onMiss: (reference: Reference) => string,
  used?: Map<Reference, string>,
): Promise<string> {
  const columns = ['r.*'];
  const joins: string[] = [];
  for (const [index, reference] of references.entries()) {
    const { dimension, values, allNull } = matchOf(run, reference);
    const d = `d${index}`;
    const conditions = values.map((value, i) => `${value} is not distinct from ${d}.${ident(dimension.identity[i]!)}`);
    if (reference.asOf) {
      const time = `r.${ident(reference.asOf)}`;
      // A null time takes the first version if the row is itself a version, and else the current one. See `members`.
      const moment = `{band: if(${time} is null, ${reference.asOf === MOMENT ? 0 : 2}, 1), moment: ${time}}`;
      conditions.push(`${moment} >= ${d}.__from`, `${moment} < ${d}.__to`);
    }
    joins.push(
      `left join (${await members(run, dimension, reference, used?.get(reference))}) ${d} on ${conditions.join(' and ')}`,
    );
    columns.push(`if(${allNull}, 0, coalesce(${d}.__key, ${onMiss(reference)})) as ${ident(reference.column)}`);
  }
  return `select ${columns.join(', ')} from ${rows} r ${joins.join(' ')}`;
}

/** A reference's dimension, and SQL for the values of a row `r` that are to match its natural key. */
export function matchOf(run: ModelRun, reference: Reference) {
  const dimension = dimensionNamed(run.model, reference.dimension);
  // A timestamp matches the calendar's day that it falls on.
  const day = dimension.calendar ? `::${typeOf(dimension.stateColumns, dimension.identity[0]!)}` : '';
  const values = reference.match.map((name) => `r.${ident(name)}${day}`);
  return { dimension, values, allNull: values.map((value) => `${value} is null`).join(' and ') };
}

/**
 * A query for what a reference may point to: `__key`, the natural key, and with `as_of` the span of each version. It has
 * only the members whose natural keys are in the table `only`, if one is given.
 */
export async function members(
  run: ModelRun,
  dimension: Dimension,
  reference: Reference,
  only?: string,
  state = run.builds[dimension.name]!.state,
): Promise<string> {
  // Only `missing: infer` sees inferred members. Otherwise the result would depend on which table was built first.
  const kinds = reference.missing === 'infer' ? `'member', 'inferred'` : `'member'`;
  const naturalKey = idents(dimension.identity);
  const limited = only ? `semi join ${only} o on ${sameValues('m', 'o', dimension.identity)}` : '';
  const from = `from (${await run.states.all(state)}) m ${limited} where ${KIND} in (${kinds})`;
  const select = `select ${ident(dimension.key!)} as __key, ${naturalKey}`;
  if (!dimension.history.length) return `${select} ${from}`;
  // A version matches until the next one starts, so a deleted member still matches its last version.
  const start = ident(validityOf(state).valid_from);
  const versions = `over (partition by ${naturalKey} order by ${start} nulls first)`;
  const end = `lead(${start}) ${versions}`;
  if (!reference.asOf) return `${select} ${from} qualify ${end} is null`;
  // `band` sorts before the time, and so gives open ends to any type: 0 is before all times, 1 is a real time, 2 is a
  // row's null time, and 3 is after them all.
  return `${select}, {band: if(row_number() ${versions} = 1, 0, 1), moment: ${start}} as __from,
    {band: if(${end} is null, 3, 1), moment: ${end}} as __to ${from}`;
}

async function missingError(run: ModelRun, table: BoundTable, reference: Reference, missing: Materialized) {
  const sample = await run.session.all<object>(`from ${missing.name} order by all limit 5`);
  const values = sample.map((row) => JSON.stringify(Object.values(row)).slice(1, -1)).join('; ');
  return new DataError(
    `${placeOf(run.pipeline, [...pathOf(table), 'references', reference.column])}: ` +
      `${missing.rows} value(s) of ${reference.match.join(', ')} have no member in ${reference.dimension}: ${values}.\n` +
      'Load those members, or set missing to infer or unknown.',
  );
}
