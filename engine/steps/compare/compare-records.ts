// Records are compared as they were read, before any rule, so that what is stored does not depend on the rules.
import type { Source } from '../../definition/pipeline.js';
import type { Session } from '../../duckdb/session.js';
import { hashOf } from '../../hash-of.js';
import { fileIdOf, goneRecords, IS_RECORD, NOT_PASSED, RECORD_GONE } from '../../readers/bronze.js';
import { formatOf } from '../../readers/formats.js';
import { literal, scanParquet } from '../../sql/quote.js';
import type { Passed } from '../run/step-results.js';
import { contextOf } from './held-records.js';

interface Side {
  /** Local bronze files. */
  parts: string[];
  files: { file_id: number; path: string }[];
}

interface Sides {
  delivered: Side & { records: number };
  /** The earlier deliveries. */
  stored: Side;
  /** A query for the `_row` of each record that is its key's latest. */
  current: string;
  /** The delivery is the whole table, so the stored records that it lacks are gone. */
  isWhole: boolean;
  /** Set if the reader has matched some records already. */
  passed?: Passed;
}

export interface RecordDifference {
  /** By delivery, how many of its records are new. */
  came: Map<number, number>;
  /** A query for the new records of these delivered `parts`, and for the marks of gone records if `by` lacks them. */
  bronzeOf(parts: string[], by?: Side['files'][number]): string;
}

/**
 * Finds the records that came and went. Undefined if the delivery has no unchanged record. A stored record counts as
 * unchanged only if it is its key's latest, so one that was rejected or undone goes and comes again.
 */
export async function compareRecords(
  session: Session,
  source: Source,
  sides: Sides,
): Promise<RecordDifference | undefined> {
  const { delivered, stored, isWhole, passed } = sides;
  if (!stored.parts.length) return undefined;
  const recordsOf = ({ parts }: Side) => `from ${scanParquet(parts)} where ${IS_RECORD}`;
  const fresh = await withDigests(session, source, delivered, recordsOf(delivered));
  const since = `_row >= ${stored.files[0]!.file_id}::bigint << 32`;
  let open = `from (${recordsOf(stored)} and ${since}) anti join (${goneRecords(stored.parts)}) on _row = gone`;
  let { current } = sides;
  if (passed) {
    const left = `select (${passed.of}::bigint << 32) + _line from ${scanParquet(delivered.parts)} where _error = ${literal(NOT_PASSED)}`;
    const rest = `select _row, _raw from (${open}) where ${fileIdOf('_row')} <> ${passed.of} or _row in (${left})`;
    open = `from ${(await session.materialize(rest)).name}`;
  }
  if (!isWhole) {
    // Of a large table, only the few records that a partial read has too are worth hashing.
    current = `from ${(await session.materialize(current)).name}`;
    const first = await session.all<{ _row: string }>(`select coalesce(min(_row), 0) as _row ${current}`);
    const same = `select _row, _raw from (${open}) semi join (${recordsOf(delivered)}) using (_raw) where _row >= ${first[0]!._row}`;
    open = `from ${(await session.materialize(same)).name}`;
  }
  const held = `select o._row, if(c._row is null, null, digest) as digest
    from (${await withDigests(session, source, stored, open)}) o left join (${current}) c using (_row)`;

  const { name } = await session.materialize(`select n._row as came, o._row as gone
    from (${fresh}) n full join (${held}) o on n.digest = o.digest where n._row is null or o._row is null`);
  const unchanged = delivered.records - (await session.number(`select count(came) from ${name}`));
  if (!unchanged) return undefined;
  // A line that is there twice matches one stored record twice. Its copy must come, so that the repeated key is found.
  if (
    unchanged - (passed?.records ?? 0) >
    (await session.number(`select (select count(*) from (${open})) - count(gone) from ${name}`))
  ) {
    await session.run(`insert into ${name} select _row, null from (${fresh}) n anti join ${name} on came = n._row
      qualify row_number() over (partition by digest order by _row) > 1`);
  }

  const counts = await session.all<{ id: number; records: number }>(
    `select ${fileIdOf('came')}::integer as id, count(*)::double as records from ${name} where came is not null group by id`,
  );
  return {
    came: new Map(counts.map(({ id, records }) => [id, records])),
    bronzeOf(parts, by) {
      const came = `from ${scanParquet(parts)} semi join ${name} on _row = came`;
      const marks =
        by &&
        `select ${by.file_id}::bigint << 32 as _row, ${literal(by.path)} as _file, gone as _line,
        ${literal(RECORD_GONE)} as _error from ${name} where gone is not null`;
      return marks ? `${came} union all by name ${marks}` : came;
    },
  };
}

/**
 * A query for the `_row` and a `digest` of each of these `records`. It covers all that a record's values come from: its
 * text, its file's header, and what the columns may take from its path. DuckDB's own `hash` collides too easily for this.
 */
async function withDigests(session: Session, source: Source, { parts, files }: Side, records: string): Promise<string> {
  if (source.database) return `select _row, md5_number(_raw) as digest from (${records})`;
  // Each sheet of a workbook has its own header. In other files, that of the first record serves for all.
  const hasSheets = files.some(({ path }) => formatOf(path, source).typedCells);
  const bronze = `${scanParquet(parts)} where ${IS_RECORD}`;
  const firsts = await session.all<{ first: string }>(
    `select min(_row) as first from ${bronze} group by ${fileIdOf('_row')}`,
  );
  const headers = await session.all<{ id: number; path: string; header: string[] | null }>(
    `select ${fileIdOf('_row')}::integer as id, _file as path, _header as header from ${scanParquet(parts)}
     where _row in (${[-1, ...firsts.map(({ first }) => first)].join()})`,
  );
  const contexts = headers.map(({ id, path, header }) => ({
    id,
    context: hashOf([hasSheets || header, contextOf(source, path)]),
  }));
  const { name } = await session.materialize('select 0::bigint as id, 0::uhugeint as context limit 0');
  await session.run(
    `insert into ${name} select id, md5_number(context)
     from (select unnest(from_json($1::json, '[{"id": "bigint", "context": "varchar"}]'), recursive := true))`,
    [JSON.stringify(contexts)],
  );
  const text = hasSheets ? `concat(_raw, to_json(_header), to_json(_values))` : '_raw';
  return `select _row, xor(md5_number(${text}), context) as digest from (${records}) join ${name} on id = ${fileIdOf('_row')}`;
}
