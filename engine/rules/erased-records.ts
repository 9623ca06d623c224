import type { Source } from '../definition/pipeline.js';
import { readParts } from '../duckdb/parquet-columns.js';
import type { Session } from '../duckdb/session.js';
import { DataError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import { fileIdOf, IS_RECORD, isFromFiles } from '../readers/bronze.js';
import { HEADER } from '../readers/output/record-sink.js';
import { ident, literal, scanParquet } from '../sql/quote.js';
import type { RuledSource } from './batch.js';
import { checkRules } from './check-rules.js';
import { cleanBronze } from './clean-bronze.js';
import { erasedColumns, holdsErased, isErased, valueRuleOf, type Erasures } from './erased-values.js';
import { silverColumns } from './silver-columns.js';
import { passedValues } from './write-rejects.js';

/** What an erasure takes out of one delivery. */
export interface ErasedCounts {
  records: number;
  /** Skipped lines, such as a title. */
  lines: number;
}

export interface ErasedRows {
  /** SQL for whether a row of bronze is to be erased. */
  condition: string;
  /** By the ledger id of each delivery that has any. */
  counts: Map<number, ErasedCounts>;
  /** Queries for the erased records that pass their rules, as rows of silver. */
  typed: string[];
}

/**
 * Finds the erased records of these deliveries in local bronze `parts`. A record matches by its value in the column,
 * under today's rules or those at the time of the erasure. If the value cannot be read, as in a broken record or a
 * skipped line, the raw text is searched. The session must hold the lookups.
 */
export async function findErased(
  session: Session,
  source: Source,
  erasures: Erasures,
  parts: string[],
  paths: Map<number, string>,
): Promise<ErasedRows> {
  const bronze = `(from ${scanParquet(parts)} where ${isFromFiles([...paths.keys()])})`;
  const { name: found } = await session.materialize('select 0::bigint as _row, 0::bigint as _line limit 0');
  const typed: string[] = [];
  const unread = [`select _row, _line, _raw from ${bronze} where not ${IS_RECORD} and _error <> ${literal(HEADER)}`];

  const judge = async (rules: Source, files: [number, string][]): Promise<void> => {
    const out = { silver: session.scratchFile('parquet'), rejects: session.scratchFile('parquet') };
    // Only records that fail today's rules are searched by text. Earlier rules may fail on any later record.
    const noteUnread = (query: string) => rules === source && unread.push(query);
    try {
      await cleanBronze(session, lenient(rules), { parts, paths: new Map(files) }, out);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      // Today's rules may fail on an old undone or corrected file. Bisect to find it, and search only its text.
      const half = Math.floor(files.length / 2);
      if (half) for (const some of [files.slice(0, half), files.slice(half)]) await judge(rules, some);
      else noteUnread(`select _row, _line, _raw from ${bronze} where ${IS_RECORD} and ${isFromFiles([files[0]![0]])}`);
      return;
    }
    const silver = readParts([out.silver], await silverColumns(session, rules));
    typed.push(`from (${silver}) where ${isErased(erasures, ident)}`);
    const rejects = judgeRejects(erasures, `from ${scanParquet([out.rejects])}`);
    await session.run(`insert into ${found} select _row, _line from (${typed.at(-1)}) union all ${rejects.erased}`);
    noteUnread(rejects.unread);
  };
  const readings: RuledSource[] = [source, ...earlierReadings(source, erasures)];
  // A deletion or an update may also hold the row as it was.
  if (source.envelope) readings.push(...readings.map((rules) => ({ ...rules, readsOldRows: true })));
  for (const rules of paths.size ? readings : []) {
    // Earlier rules may name a lookup that is gone.
    if (rules === source || !(await checkRules(session, lenient(rules))).length) await judge(rules, [...paths]);
  }
  await addByText(session, erasures, unread.join(' union all '), found);

  const rows = await session.all<ErasedCounts & { id: number }>(
    `select ${fileIdOf('_row')}::integer as id, count_if(${IS_RECORD})::double as records, count_if(not ${IS_RECORD})::double as lines
     from (select distinct * from ${found}) group by id`,
  );
  return {
    condition: `(_row, _line) in (select (_row, _line) from ${found})`,
    counts: new Map(rows.map(({ id, ...counts }) => [id, counts])),
    typed,
  };
}

/**
 * Variants of the source that read an erased column as it was read at the erasure, where that differs from today. If
 * the erasure did not record its rule, the variant is today's rule without its `clean`.
 */
export function earlierReadings(source: Source, { values }: Erasures): Source[] {
  const readings = new Map<string, Source>();
  for (const { column, rule } of values) {
    const today = source.columns.find(({ name }) => name === column)!;
    const { type, from, clean, format, time_zone } = rule ?? { ...valueRuleOf(today), clean: undefined };
    for (const field of [today.from, from === column ? undefined : from]) {
      const earlier = { ...today, type, from: field, clean, format, time_zone, default: undefined };
      const key = hashOf([column, valueRuleOf(earlier)]);
      if (key === hashOf([column, valueRuleOf(today)])) continue;
      readings.set(key, { ...source, columns: source.columns.map((each) => (each === today ? earlier : each)) });
    }
  }
  return [...readings.values()];
}

/** The `_row` of each erased record among `rejects`, a query with the columns of `starlift.rejects`. */
export async function findErasedRejects(session: Session, erasures: Erasures, rejects: string): Promise<string[]> {
  const { erased, unread } = judgeRejects(erasures, rejects);
  const { name: found } = await session.materialize(erased);
  await addByText(session, erasures, unread, found);
  return (await session.all<{ _row: string }>(`select distinct _row from ${found}`)).map((row) => row._row);
}

/** Queries for the rejects that have an erased value, and for the raw text of those whose value could not be read. */
function judgeRejects(erasures: Erasures, rejects: string) {
  const isRead = erasedColumns(erasures.values).map(
    (name) => `map_contains(${passedValues('passed')}, ${literal(name)})`,
  );
  return {
    erased: `select _row, line from (${rejects}) where ${isErased(erasures, (name) => `${passedValues('passed')}[${literal(name)}]`)}`,
    unread: `select _row, line, raw from (${rejects}) where not coalesce(${isRead.join(' and ')}, false)`,
  };
}

/** Adds to the table `found` those of the `texts`, a query for a `_row`, a line and a text, that hold an erased value. */
async function addByText(session: Session, erasures: Erasures, texts: string, found: string): Promise<void> {
  const matches: string[] = [];
  for await (const chunk of (await session.connection.stream(texts)).yieldRowsJs()) {
    session.signal.throwIfAborted();
    for (const [row, line, text] of chunk as [bigint, bigint, string | null][])
      if (holdsErased(text ?? '', erasures)) matches.push(`[${row},${line}]`);
  }
  await session.run(
    `insert into ${found} select r[1], r[2] from (select unnest(from_json($1::json, '[["bigint"]]')) as r)`,
    [`[${matches.join()}]`],
  );
}

/** The source with rules that never stop a run, since an error might quote the very record that is to be erased. */
const lenient = (source: Source): Source => ({
  ...source,
  undeclared: 'ignore',
  key: undefined,
  columns: source.columns.map((rule) => ({
    ...rule,
    required: false,
    check: undefined,
    on_fail: rule.on_fail === 'truncate' ? 'truncate' : 'reject',
  })),
});
