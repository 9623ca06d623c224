import { OPERATION, SOURCE_HELPERS, UNCHANGED_COLUMNS, type Source } from '../../definition/pipeline.js';
import { typeOf } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { AS_OF } from '../bound-table.js';
import { hasRows } from '../relations.js';
import { DELETES, ORDER } from './inner-tables.js';

/** Events that are ordered by their time can share it with a truncate, and then their place in the files decides. */
const rankOf = (record: string) => `printf('%s %s %020d', ${record}.${ORDER}, ${record}._file, ${record}._row)`;

/** An envelope's `records` with its truncates as deletions, unchanged values filled in, and times that rise within a key. */
export async function withEnvelopeRules(session: Session, source: Source, records: string): Promise<string> {
  const key = source.key!;
  let rows = `from (${records}) where ${OPERATION} is distinct from 't'`;
  const truncates = `from (${records}) where ${OPERATION} = 't'`;
  if (await hasRows(session, truncates)) {
    rows += ` union all by name select distinct ${idents(key, 'r')}, ${idents([ORDER, AS_OF, DELETES, ...SOURCE_HELPERS], 't')}
      from (${rows}) r asof join (${truncates}) t on ${rankOf('t')} > ${rankOf('r')}`;
  }

  const unchanged = typeOf(await session.describe(records), UNCHANGED_COLUMNS)
    ? await session.all<{ name: string }>(`select distinct unnest(${UNCHANGED_COLUMNS}) as name from (${records})`)
    : [];
  const filled = unchanged.map(({ name }) => {
    // A struct tells a null that was set from a value that was left out.
    const given = `if(list_contains(${UNCHANGED_COLUMNS}, ${literal(name)}) or ${DELETES}, null, {v: ${ident(name)}})`;
    return `(last_value(${given} ignore nulls) over earlier).v as ${ident(name)}`;
  });
  const order = [ORDER, ...(source.time ?? []), '_file', '_row'].map((column) => `${ident(column)} nulls first`);
  return `select * replace (${[...filled, `max(${AS_OF}) over earlier as ${AS_OF}`].join(', ')}) from (${rows})
    window earlier as (partition by ${idents(key)} order by ${order.join(', ')} rows unbounded preceding)`;
}
