// A dimension with history over keyed sources sees every row that its SQL has given. These functions turn the sources'
// versions into a feed of the dimension's changes, of which versions are then made as from any other feed.
import { SOURCE_HELPERS } from '../../definition/pipeline.js';
import { namesOf, typeOf } from '../../duckdb/column.js';
import { isSqlFault } from '../../duckdb/explain-failure.js';
import type { Materialized } from '../../duckdb/session.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { AS_OF, DELETED, identityOf, versionsOfSource, type BoundTable } from '../bound-table.js';
import { candidatesOf, exposeChangedRows, followChange } from '../change/redo-slice.js';
import { Recompute } from '../change/update.js';
import { exposeReads } from '../expose-reads.js';
import type { ModelRun } from '../model-run.js';
import { hasRows, noRows, sameValues, withIntervals } from '../relations.js';
import { among, keysOf } from '../state/among.js';
import { parseTable } from '../syntax/parse-model.js';
import { PROVENANCE } from '../syntax/provenance.js';
import { rowByRowObstacle } from '../syntax/row-by-row.js';
import { rowsOfSource } from './read-keyed.js';

/** How many times one statement takes, and how many rows it may hold for them. */
const [TIMES_AT_ONCE, ROWS_AT_ONCE] = [32, 1_000_000];

/**
 * The rows of the table's SQL for each member and time at which they changed, and a deletion where it has none left.
 * `from` is SQL for the first time to look at.
 */
export async function rowsOverTime(run: ModelRun, table: BoundTable, from?: string): Promise<Materialized> {
  const { session } = run;
  const type = typeOf(table.queryColumns, AS_OF)!;
  const versions = new Map<string, string>();
  for (const name of table.follows!) {
    const rows = await rowsOfSource(run, versionsOfSource(name));
    versions.set(
      name,
      `select * replace (_valid_from::${type} as _valid_from, _valid_to::${type} as _valid_to) from (${rows})`,
    );
  }
  const parsed = await parseTable(session, run.pipeline, table);
  const events = await session.materialize(noRows(table.queryColumns));
  const add = async (query: string) =>
    void (events.rows += await session.run(`insert into ${events.name} by name ${query}`));
  await exposeReads(run, table.reads);

  const [only] = table.reads.sources;
  const isSimple = table.reads.sources.length === 1 && !table.reads.tables.length && !table.reads.bare;
  if (isSimple && table.isTraced && !rowByRowObstacle(parsed.catalog, parsed.tree, new Set([only!.toLowerCase()]))) {
    await add(await eventsOfVersions(run, table, versions.get(only!)!, from));
    return events;
  }

  const bounds = [...versions.values()]
    .map((rows) => `select unnest([_valid_from, _valid_to]) as t from (${rows})`)
    .join(' union all ');
  const listed = await session.all<{ t: string }>(
    `select t::varchar as t from (select distinct t from (${bounds}) where t >= ${from ?? 't'}) times order by times.t`,
  );
  const times = listed.map(({ t }) => `${literal(t)}::${type}`);
  if (times.length > 2)
    for (const [name, rows] of versions) versions.set(name, `from ${(await session.materialize(rows)).name}`);

  const inputs = (isValid: string) =>
    new Map(
      [...versions].map(([name, rows]) => [
        name,
        `select * exclude (_valid_from, _valid_to) from (${rows}) where ${isValid}`,
      ]),
    );
  const at = (time: string) => `coalesce(_valid_from <= ${time}, true) and coalesce(_valid_to > ${time}, true)`;
  const before = (time: string) => `coalesce(_valid_from < ${time}, true) and coalesce(_valid_to >= ${time}, true)`;
  const rowsWhere = (isValid: string) => withInputs(run, table, inputs(isValid));

  if (!from) {
    // A row without a time has been there from the start.
    const timeless = [...versions.values()].map((rows) => `select 1 from (${rows}) where _valid_from is null`);
    const first = !times.length || (await hasRows(session, timeless.join(' union all '))) ? undefined : times.shift();
    await add(
      `select *, ${first ?? 'null'} as ${AS_OF} from (${rowsWhere(first ? at(first) : '_valid_from is null')})`,
    );
  }

  const changes = new Map([...versions.keys()].map((name) => [name, {}]));
  const followed = await followChange(run, table, { ...parsed, changes, cause: '' }, candidatesOf(table)).catch(
    (error: unknown) => {
      if (!(error instanceof Recompute)) throw error;
    },
  );
  for (let start = 0; start < times.length; start += TIMES_AT_ONCE) {
    const some = times.slice(start, start + TIMES_AT_ONCE);
    const during = (column: string) => `${column} between ${some[0]} and ${some.at(-1)}`;
    await exposeReads(run, table.reads, inputs(at(some.at(-1)!)));
    await exposeChangedRows(run, table, inputs(`${during('_valid_from')} or ${during('_valid_to')}`));
    // Finding the members concerned may apply an expression to rows that the SQL's filters would have kept from it.
    const keys = await (followed && keysOf(session, followed.by, [followed.values]).catch(ignoreSqlFault));
    const size = keys?.rows ?? (await session.number(`select count(*) from (${table.query})`));
    const rowsOf = (isValid: string) => (keys ? among(rowsWhere(isValid), keys) : rowsWhere(isValid));
    for (
      let done = 0, step = Math.ceil(ROWS_AT_ONCE / (size + 1));
      done < some.length && keys?.rows !== 0;
      done += step
    ) {
      const own = some.slice(done, done + step);
      await add(eventsBetween(table, [before(own[0]!), ...own.map(at)].map(rowsOf), own));
    }
  }
  return events;
}

function ignoreSqlFault(error: unknown): undefined {
  if (!isSqlFault(error)) throw error;
}

/** The table's query, with `inputs` in place of those sources, also where its views read them. */
function withInputs({ pipeline }: ModelRun, { reads, query }: BoundTable, inputs: Map<string, string>): string {
  const relations = [
    ...[...inputs].map(([name, rows]) => [
      name,
      reads.bare ? `select * exclude (${SOURCE_HELPERS.join()}) from (${rows})` : rows,
    ]),
    ...reads.views.map((name) => [name, pipeline.views[name]]),
  ];
  return `with ${relations.map(([name, sql]) => `${ident(name!)} as not materialized (\n${sql}\n)`).join(', ')} from (${query})`;
}

/** A query for the events at `times`. `results` has the SQL's rows before the first of them, and then at each. */
function eventsBetween({ identity, queryColumns }: BoundTable, results: string[], times: string[]): string {
  const values = idents(namesOf(queryColumns).filter((name) => name !== AS_OF));
  const spelled = withIntervals(queryColumns)
    .map((name) => `, ${ident(name)}::varchar`)
    .join('');
  const members = idents([...identity, '__step']);
  const time = `[${times.join(', ')}][__step] as ${AS_OF}`;
  const same = sameValues('r', 'c', [...identity, '__step']);
  return `with __rows as materialized (${results.map((rows, step) => `select *, ${step} as __step from (${rows})`).join(' union all ')}),
      __changed as materialized (select distinct ${members} from (
        select ${values}, __step from (select *, 1 as __sign from __rows union all select * replace (__step + 1 as __step), -1 from __rows)
        where __step between 1 and ${times.length} group by ${values}, __step ${spelled} having sum(__sign) <> 0))
    select ${values}, ${time} from __rows r semi join __changed c on ${same}
    union all by name select ${idents(identity)}, true as ${DELETED}, ${time} from __changed c anti join __rows r on ${same}`;
}

/** SQL that is row by row over one source is run once, over all its versions, however many times they have. */
async function eventsOfVersions(run: ModelRun, table: BoundTable, versions: string, from?: string): Promise<string> {
  const { identity, follows } = table;
  const select = async (rows: string) => {
    await exposeReads(
      run,
      table.reads,
      new Map([[follows![0]!, `select * exclude (_valid_from, _valid_to) from (${rows})`]]),
    );
    return `select q.*, v._valid_from as __from, v._valid_to as __to from (${table.query}) q join (${rows}) v on v._row = q.${PROVENANCE}`;
  };
  let query = await select(versions);
  if (from) {
    await select(`from (${versions}) where _valid_from >= ${from} or _valid_to >= ${from}`);
    const keys = await keysOf(run.session, identityOf(table), [table.query]);
    query = among(await select(versions), keys);
  }
  const { name: rows } = await run.session.materialize(query);
  const times = `(select distinct ${idents(identity)}, __at from (select *, __from as __at from ${rows}
    union all select *, __to from ${rows} where __to is not null) ${from ? `where __at >= ${from}` : ''})`;
  const covers = `${sameValues('r', 't', identity)} and (r.__from is null or r.__from <= t.__at) and coalesce(t.__at < r.__to, true)`;
  return `select r.* exclude (__from, __to), t.__at as ${AS_OF} from ${times} t join ${rows} r on ${covers}
    union all by name select ${idents(identity, 't')}, true as ${DELETED}, t.__at as ${AS_OF} from ${times} t anti join ${rows} r on ${covers}`;
}
