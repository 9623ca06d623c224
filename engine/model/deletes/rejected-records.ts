// A snapshot does not lack a key just because its record was rejected. A reject keeps the values that passed their rules,
// so the table's own SQL can say which key and snapshot it was for.
import { SOURCE_HELPERS } from '../../definition/pipeline.js';
import { pathOf, placeOf } from '../../definition/place-of.js';
import { namesOf } from '../../duckdb/column.js';
import { isSqlFault } from '../../duckdb/explain-failure.js';
import { DataError } from '../../errors.js';
import { fileIdOf, isFromFiles } from '../../readers/bronze.js';
import { passedValues } from '../../rules/write-rejects.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { isKeyed, timeOf, type BoundTable } from '../bound-table.js';
import type { Snapshots } from '../change/update.js';
import { exposeReads } from '../expose-reads.js';
import type { ModelRun } from '../model-run.js';
import { hasRows, noRows } from '../relations.js';
import { columnsBehind } from '../syntax/columns-behind.js';
import { parseTable } from '../syntax/parse-model.js';

/** SQL for a map of the values that passed in a reject `r`. */
const PASSED = passedValues('r.passed');

/** Temporary tables of the keys and snapshots for which a rejected record prevents a deletion. */
interface Doubts {
  /** The keys and times that the snapshots would have with the rejected records whose key can be read. */
  present: string;
  /** The times of the snapshots that have a rejected record whose key cannot be read. */
  unsure: string;
}

/** Undefined if the sources have no rejects. It redefines the views that the table's SQL reads. */
export async function doubtsOf(run: ModelRun, table: BoundTable, snapshots?: Snapshots): Promise<Doubts | undefined> {
  const rejects = new Map<string, string>();
  // A keyed source keeps the earlier row of a rejected record itself.
  for (const source of table.reads.sources.filter((name) => !isKeyed(run.model, name))) {
    const found = await run.rejects(source, snapshots?.added?.has(source) ? ['came'] : ['kept', 'came']);
    if (found) rejects.set(source, found);
  }
  if (!rejects.size) return undefined;

  try {
    return await weigh(run, table, rejects, [], snapshots);
  } catch (error) {
    if (!isSqlFault(error)) throw error;
    return weigh(run, table, rejects, await filesThatFail(run, table, rejects, snapshots), snapshots);
  }
}

/** `rejects` has a query for each source's rejects. The values of those in `unreadable` files are not used. */
async function weigh(
  run: ModelRun,
  table: BoundTable,
  rejects: Map<string, string>,
  unreadable: number[],
  snapshots?: Snapshots,
): Promise<Doubts> {
  const { session } = run;
  const time = timeOf(table);
  const hasKey = await tells(run, table, keyAndTime(table), unreadable);
  const hasTime = await tells(run, table, [time.name], unreadable);
  const loaded = async (source: string) => snapshots?.added?.get(source) ?? (await run.silver(source));

  const inputs = new Map<string, string>();
  for (const [source, rows] of rejects)
    inputs.set(source, `(${await loaded(source)}) union all ${asRecords(run, source, rows, hasKey(source))}`);
  const present = await rowsWith(run, table, keyAndTime(table), inputs, snapshots);

  const { name: unsure } = await session.materialize(noRows([time]));
  for (const [source, rows] of rejects) {
    const keyless = `from (${rows}) r where not (${hasKey(source)})`;
    if (!(await hasRows(session, keyless))) continue;
    // A record that does not even tell its time may belong to any snapshot that its file adds rows to.
    const files = `select ${fileIdOf('_row')} from (${keyless}) r where not (${hasTime(source)})`;
    const records = `(from (${await loaded(source)}) where ${fileIdOf('_row')} in (${files}))
      union all ${asRecords(run, source, keyless, hasTime(source))}`;
    const times = (query: string) => rowsWith(run, table, [time.name], new Map(inputs).set(source, query), snapshots);
    await session.run(
      `insert into ${unsure} select distinct * from (from ${await times(records)} except all from ${await times(noRows(run.model.sources[source]!))})`,
    );
  }
  return { present, unsure };
}

/** The files with a reject on whose values the table's SQL fails, as it may on a line of totals. */
async function filesThatFail(run: ModelRun, table: BoundTable, rejects: Map<string, string>, snapshots?: Snapshots) {
  const hasKey = await tells(run, table, keyAndTime(table), []);
  const hasTime = await tells(run, table, [timeOf(table).name], []);
  const failing: number[] = [];
  for (const [source, rows] of rejects) {
    const files = await run.session.all<{ id: number }>(
      `select distinct ${fileIdOf('_row')}::integer as id from (${rows})`,
    );
    for (const { id } of files) {
      const attempt = (columns: string[], isTold: string) => {
        const records = asRecords(run, source, rows, `${isFromFiles([id])} and ${isTold}`);
        return rowsWith(run, table, columns, new Map([[source, records]]), snapshots);
      };
      try {
        await attempt(keyAndTime(table), hasKey(source));
        await attempt([timeOf(table).name], hasTime(source));
      } catch (error) {
        if (!isSqlFault(error)) throw error;
        failing.push(id);
      }
    }
  }
  return failing;
}

/** Returns a function that gives SQL for whether a source's reject has all the values that these columns need. */
async function tells(run: ModelRun, table: BoundTable, columns: string[], unreadable: number[]) {
  const { catalog, tree } = await parseTable(run.session, run.pipeline, table);
  const [needed, filtering] = [columnsBehind(catalog, tree, columns), columnsBehind(catalog, tree, [])];
  // A filter can work with a null, but a key or a time cannot be null.
  const has = (name: string) =>
    filtering?.has(name.toLowerCase())
      ? `coalesce(map_contains(${PASSED}, ${literal(name)}), false)`
      : `${PASSED}[${literal(name)}] is not null`;
  return (source: string) => {
    if (!needed) return 'false';
    const names = namesOf(run.model.sources[source]!).filter(
      (name) => !SOURCE_HELPERS.includes(name) && needed.has(name.toLowerCase()),
    );
    return [`not ${isFromFiles(unreadable)}`, ...names.map(has)].join(' and ');
  };
}

const keyAndTime = (table: BoundTable) => [...table.identity, timeOf(table).name];

/** Runs the table's SQL with `inputs` in place of those relations, and keeps `columns` of the compared snapshots. */
async function rowsWith(
  run: ModelRun,
  table: BoundTable,
  columns: string[],
  inputs: Map<string, string>,
  snapshots?: Snapshots,
) {
  await exposeReads(run, table.reads, new Map([...(snapshots?.added ?? []), ...inputs]));
  const isCompared = `${ident(timeOf(table).name)} ${snapshots ? `> ${snapshots.since}` : 'is not null'}`;
  return (await run.session.materialize(`select ${idents(columns)} from (${table.query}) where ${isCompared}`)).name;
}

/** A query for some rejects as rows of their source's silver. A value that did not pass its rules is null. */
export function asRecords(run: ModelRun, source: string, rejects: string, where = 'true'): string {
  const values = run.model.sources[source]!.flatMap(({ name, type }) =>
    SOURCE_HELPERS.includes(name) ? [] : `try_cast(${PASSED}[${literal(name)}] as ${type}) as ${ident(name)}`,
  );
  return `select ${values.join(', ')}, _row, r.file as _file, r.line as _line from (${rejects}) r where ${where}`;
}

/** Refuses to delete keys read through another table whose source has rejects: they may only have been rejected. */
export async function refuseHiddenRejects(run: ModelRun, table: BoundTable, snapshots?: Snapshots): Promise<void> {
  for (const name of run.ignoresLimits ? [] : table.reads.tables) {
    const upstream = new Set(run.model.tables.filter((other) => other.name === name));
    for (const { reads } of upstream)
      for (const other of run.model.tables) if (reads.tables.includes(other.name)) upstream.add(other);
    let rejecting;
    for (const source of new Set([...upstream].flatMap(({ reads }) => reads.sources)))
      if (!rejecting && !isKeyed(run.model, source) && (await run.rejects(source, ['kept', 'came'])))
        rejecting = source;
    if (!rejecting) continue;

    const keys = (inputs: [string, string][]) => rowsWith(run, table, keyAndTime(table), new Map(inputs), snapshots);
    const [all, without] = [await keys([]), await keys([[name, noRows(run.builds[name]!.state.columns)]])];
    if (!(await hasRows(run.session, `from ${all} except from ${without}`))) continue;
    throw new DataError(
      `${placeOf(run.pipeline, [...pathOf(table), 'snapshots'])}: ${rejecting} has rejected records, and ${table.name} reads it ` +
        `through ${name}, so it cannot tell a rejected key from a deleted one.\n` +
        `Nothing was published. Correct the records, or have its SQL read ${rejecting} itself or through a view.`,
    );
  }
}
