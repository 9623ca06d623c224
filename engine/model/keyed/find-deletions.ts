import type { Source } from '../../definition/pipeline.js';
import { ident, idents } from '../../sql/quote.js';
import { counted } from '../../wording.js';
import { AS_OF } from '../bound-table.js';
import { asRecords } from '../deletes/rejected-records.js';
import type { ModelRun } from '../model-run.js';
import { hasRows, sameValues } from '../relations.js';
import { DELETES } from './inner-tables.js';
import type { Lifetimes, Timeline } from './timeline.js';

/**
 * A query for the log's rows that delete keys. A key is deleted by the first snapshot that has no record for it. As with
 * a table's `snapshots`, a rejected record counts for its key, and one whose key cannot be read counts for all keys.
 */
export async function findDeletions(run: ModelRun, source: Source, { spans }: Timeline, lifetimes: Lifetimes) {
  const { session } = run;
  const key = source.key!;
  const keyed = (records: string) => lifetimes(`select ${idents(key)}, _row from (${records})`);
  const silver = await run.silver(source.name);
  const ended = await session.materialize(`from (${keyed(silver)}) where __stop is not null`);
  const loaded = keyed(`from (${silver}) semi join ${ended.name} using (${idents(key)})`);
  const covers = (record: string, time: string) =>
    `${record}.__start <= ${time} and coalesce(${time} < ${record}.__stop, true)`;

  let times = `select *, __stop as __at from ${ended.name}`;
  let isUnsure = false;
  const rejects = ended.rows ? await run.rejects(source.name, ['kept', 'came']) : undefined;
  if (rejects) {
    const rejected = (await session.materialize(keyed(asRecords(run, source.name, rejects)))).name;
    const isKeyless = key.map((column) => `${ident('r', column)} is null`).join(' or ');
    const snapshots = `select distinct "at" from ${spans} where "isSnapshot"`;
    const sure = await session.materialize(
      `from (${snapshots}) s where not exists (from ${rejected} r where (${isKeyless}) and ${covers('r', 's."at"')})`,
    );
    // A deletion that a reject has put off can come when that reject ends, at the next snapshot without a keyless one.
    const candidates = `select e.*, e.__stop as __from from ${ended.name} e
      union all select e.*, r.__stop from ${ended.name} e join ${rejected} r on ${sameValues('e', 'r', key)} and r.__stop > e.__stop`;
    times = `select ${idents(key, 'c')}, c._row, min(s."at") as __at from (${candidates}) c asof join ${sure.name} s on s."at" >= c.__from
      where not exists (from ${rejected} r where ${sameValues('r', 'c', key)} and ${covers('r', 's."at"')}) group by all`;
    isUnsure = await hasRows(session, `from ${rejected} r where (${isKeyless}) and __stop is null`);
  }

  const name = session.tempName('deletions');
  await session.run(`create temp table ${name} as select ${idents(key, 'd')}, d._row, d.__at as ${AS_OF}, true as ${DELETES}
    from (${times}) d anti join (${loaded}) l
      on ${key.map((column) => `${ident('l', column)} = ${ident('d', column)}`).join(' and ')} and ${covers('l', 'd.__at')}`);
  const waiting =
    isUnsure &&
    (await session.number(`select count(distinct (${idents(key, 'e')})) from ${ended.name} e
      anti join (${loaded}) l on ${sameValues('e', 'l', key)} and l.__stop is null
      anti join (select ${idents(key)}, max(${AS_OF}) as __at from ${name} group by all) d on ${sameValues('e', 'd', key)} and d.__at >= e.__stop`));
  const warning = waiting
    ? `${source.name}: its latest snapshot deletes nothing, as it has a rejected record whose key cannot be read. ` +
      `So ${counted(waiting, 'missing key')} will stay until a later snapshot settles it.`
    : undefined;
  return { query: `from ${name}`, warning };
}
