import { hasDeletes, SOURCE_HELPERS, type Pipeline } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { validityOf } from '../definition/validity.js';
import { namesOf } from '../duckdb/column.js';
import { explainFailure } from '../duckdb/explain-failure.js';
import type { Materialized, Session } from '../duckdb/session.js';
import { DefinitionError } from '../errors.js';
import { ident, idents } from '../sql/quote.js';
import { DELETED, KIND, MOMENT, openEndOf, timeOf, type BoundTable } from './bound-table.js';
import type { ModelRun } from './model-run.js';
import { withIntervals } from './relations.js';
import { resolveReferences } from './resolve-references.js';
import { PROVENANCE } from './syntax/provenance.js';

/**
 * A temporary table of a type 2 dimension's versions, given one `observed` row per natural key and time. The versions
 * have the keys of the tracked references, and `unmatched` names those of them that have values without a member.
 */
export async function versionsOf(
  run: ModelRun,
  table: BoundTable,
  observed: string,
): Promise<Materialized & { unmatched: string[] }> {
  const { tracked = [], identity, history, queryColumns } = table;
  const all = await momentsOf(run, table, observed);
  // A deletion has no values to match, so it stays out of the join, where it could create an inferred member.
  const skipsDeletions = hasDeletes(table) && tracked.length > 0;
  const matched = skipsDeletions ? `(from ${all} where not ${DELETED})` : all;
  const { query, unmatched } = await resolveReferences(run, table, matched, tracked);
  const moments = skipsDeletions ? `${query} union all by name from ${all} where ${DELETED}` : query;
  const keys = tracked.map(({ column }) => column);
  const { valid_from, valid_to, is_current, is_deleted } = validityOf(table);
  const deletion = hasDeletes(table) ? [DELETED] : [];

  const own = [
    ...identity,
    ...history,
    ...keys,
    ...deletion,
    PROVENANCE,
    ...(table.source ? SOURCE_HELPERS : ['_row']),
  ];
  const columns = [...namesOf(queryColumns), ...keys].map((name) =>
    own.includes(name) ? ident(name) : `last_value(${ident(name)}) over latest as ${ident(name)}`,
  );
  const whole = 'rows between unbounded preceding and unbounded following';
  if (deletion.length) columns.push(`last_value(${DELETED}) over (member ${whole}) as ${ident(is_deleted)}`);
  const ordered = (...first: string[]) =>
    `partition by ${idents(identity)} order by ${[...first, MOMENT].join(', ')} nulls first`;
  // A deletion is treated as a version, so that it ends the version before it, and is then filtered out.
  const versions = await run.session
    .materialize(`select * exclude (${MOMENT}, __end), ${MOMENT} as ${ident(valid_from)},
      coalesce(__end, ${openEndOf(table)}) as ${ident(valid_to)}, __end is null as ${ident(is_current)}
    from (select *, lead(${MOMENT}) over (${ordered()}) as __end from (
      select ${columns.join(', ')}, ${MOMENT} from (${moments})
      window member as (${ordered()}), latest as (${ordered(...deletion.map((name) => `${name} desc`))} ${whole})
      qualify ${startsAnew(table, [...history, ...keys, ...deletion])}))
    ${deletion.length ? `where not ${DELETED}` : ''}`);
  return { ...versions, unmatched };
}

/** SQL for whether a row is the first in the window `member`, or differs from the one before it in these columns. */
export function startsAnew({ queryColumns }: BoundTable, columns: string[]): string {
  const values = [
    ...columns.map((name) => ident(name)),
    ...withIntervals(queryColumns).flatMap((name) => (columns.includes(name) ? `${ident(name)}::varchar` : [])),
  ];
  const changes = values.map((value) => `${value} is distinct from lag(${value}) over member`);
  return ['row_number() over member = 1', ...changes].join(' or ');
}

export async function checkOpenEnd(session: Session, pipeline: Pipeline, table: BoundTable): Promise<void> {
  if (!table.history.length || validityOf(table).open_end === null) return;
  const remedy = `Give ${table.name} an open_end that is a ${timeOf(table).type}, as its first order_by column is, or null.`;
  await explainFailure(DefinitionError, placeOf(pipeline, [...pathOf(table), 'validity']), remedy, () =>
    session.run(`select ${openEndOf(table)}`),
  );
}

/**
 * A relation of the times at which a version may start: the time of each observed row, and each time before the
 * member's next row at which an outrigger listed under `history` gets a new version.
 */
async function momentsOf(run: ModelRun, table: BoundTable, observed: string): Promise<string> {
  const time = ident(table.orderBy[0]!);
  const next = `lead(${time}) over (partition by ${idents(table.identity)} order by ${time} nulls first)`;
  const parts = [`select *, ${time} as ${MOMENT} from ${observed}`];
  for (const { dimension, match } of table.tracked.filter(({ asOf }) => asOf === MOMENT)) {
    const { state } = run.builds[dimension]!;
    const same = match.map((name, i) => `o.${ident(name)} is not distinct from p.${ident(state.identity[i]!)}`);
    const change = notBefore(ident('p', validityOf(state).valid_from), timeOf(table).type);
    parts.push(`select o.* exclude (__next), ${change} from (select *, ${next} as __next from ${observed}) o
      join (from (${await run.states.all(state)}) where ${KIND} = 'member') p on ${same.join(' and ')}
      where ${change} is not null and (o.${time} is null or ${change} > o.${time}) and (o.__next is null or ${change} < o.__next)`);
  }
  return `(${parts.join(' union all ')})`;
}

/** SQL for the first value of `type` that is not before `time`. A dimension of days sees a change at noon the next day. */
function notBefore(time: string, type: string): string {
  const cast = `try_cast(${time} as ${type})`;
  const scale = /^DECIMAL\(\d+,(\d+)\)$/.exec(type)?.[1];
  const step = scale ? `1e-${scale}::decimal(38, ${scale})` : /^DATE$|INT(EGER)?$/.test(type) ? '1' : undefined;
  return step ? `if(${cast} < ${time}, try_cast(${cast} + ${step} as ${type}), ${cast})` : cast;
}
