import { QUICK_PARQUET } from '../duckdb/parquet-columns.js';
import { DataError } from '../errors.js';
import { concatenate } from '../parquet/concatenate.js';
import { TEXT, type Field } from '../parquet/schema.js';
import { meanRecordBytes } from '../readers/mean-record-bytes.js';
import { literal } from '../sql/quote.js';
import type { Batch } from './batch.js';
import { leafReason } from './cast/leaf.js';
import { compileFinalValue } from './compile-rules.js';
import { slot } from './plan.js';

export interface RuleCount {
  column: string;
  rule: string;
  count: number;
}

/** SQL for the two parts of a `note`, whose text is `rule:reason`. */
const RULE = `split_part(note.note, ':', 1)`;
const REASON = `note.note[strpos(note.note, ':') + 1:]`;

/**
 * The records in the `notes` table that have failed rules of these kinds. `__faults` lists those by column, with the reasons
 * of failed casts spelled out, and `__count` is their number. The lists are not unnested and grouped again, because
 * DuckDB cannot spill the aggregate `list` to disk.
 */
function withFaults({ columns }: Batch, notes: string, kinds: { index: number; rule: string }[]): string {
  const reasons = [...new Set(kinds.flatMap(({ index }) => columns[index] ?? []))].flatMap(({ index, tree, format }) =>
    tree.kind === 'leaf' ? `when note.index = ${index} then ${leafReason('(note.reason[2:])', tree, format)}` : [],
  );
  const wanted = kinds.map(({ index, rule }) => literal(`${index} ${rule}`));
  const failed = `list_filter(notes, lambda note: note.index || ' ' || ${RULE} in (${wanted.join(', ')}))`;
  const spelled = `case when not starts_with(note.reason, '=') then note.reason ${reasons.join(' ')} else note.reason end`;
  return `(select _row, list_transform(list_transform(${failed}, lambda note: {index: note.index, reason: ${REASON}}),
      lambda note: {index: note.index, reason: ${spelled}}) as __faults, len(${failed}) as __count
    from ${notes} where len(${failed}) > 0)`;
}

function rejectsRecord({ columns }: Batch, index: number, rule: string): boolean {
  const onFail = columns[index]?.on_fail ?? 'reject';
  return (
    !['default', 'null', 'rounded'].includes(rule) &&
    onFail !== 'default' &&
    !(onFail === 'truncate' && rule === 'size')
  );
}

/**
 * Counts the failed rules, and throws if one's column has `on_fail: fail`. `rejecting` is SQL for the rejected
 * records with their faults; undefined if there are none.
 */
export async function tallyNotes(
  batch: Batch,
  notes: string,
): Promise<{ ruleCounts: RuleCount[]; rejecting?: string }> {
  const { session, columns } = batch;
  const counts = await session.all<{ index: number; rule: string; count: string }>(
    `select note.index, ${RULE} as rule, count(*) as count from (select unnest(notes) as note from ${notes}) group by all order by all`,
  );
  const rejecting = counts.filter(({ index, rule }) => rejectsRecord(batch, index, rule));
  const fatal = rejecting.filter(({ index }) => columns[index]?.on_fail === 'fail');
  if (fatal.length) {
    const [first] = await session.all<{ file: string; line: string; index: number; reason: string }>(
      `select _file as file, _line as line, unnest(__faults[1])
      from (from ${withFaults(batch, notes, fatal)} order by _row limit 1) join ${batch.extracted} using (_row)`,
    );
    throw new DataError(
      `${first!.file} line ${first!.line}, column "${columns[first!.index]!.name}": ${first!.reason}.\n` +
        'The column has on_fail: fail. Correct the file, or set on_fail to reject or default.',
    );
  }
  return {
    ruleCounts: counts.map(({ index, rule, count }) => ({
      column: columns[index]?.name ?? '',
      rule,
      count: Number(count),
    })),
    rejecting: rejecting.length ? withFaults(batch, notes, rejecting) : undefined,
  };
}

const REJECT_FIELDS: Field[] = ['_row', 'file', 'line', 'column', 'reason', 'raw', 'passed'].map((name) =>
  name === '_row' || name === 'line' ? { name, physical: 'INT64' } : { name, ...TEXT },
);

/** The approximate bytes of reject text to write at once, and the bytes assumed for one reason. */
const [SLICE_BYTES, REASON_BYTES] = [8 * 2 ** 20, 150];

/**
 * Writes one row per rejected record, under the first column that failed. The reason also names the others. `rejecting`
 * has the failed rules, and `typed` all records with their values.
 *
 * It takes one range of records at a time. Over all of them, the joins would take all of DuckDB's memory, and leave none
 * for the Parquet writer.
 */
export async function writeRejects(
  batch: Batch,
  found: { rejecting: string; typed: string } | undefined,
  path: string,
): Promise<void> {
  if (!found) return concatenate([], REJECT_FIELDS, path);
  const { session } = batch;
  const bytes = `${Math.ceil(meanRecordBytes(batch.parts))} + __count * ${REASON_BYTES}`;
  const slices = await session.all<{ first: string; last: string }>(
    `select min(_row) as first, max(_row) as last
    from (select _row, sum(${bytes}) over (order by _row rows unbounded preceding) // ${SLICE_BYTES} as slice from ${found.rejecting})
    group by slice order by slice`,
  );

  const names = `[${batch.columns.map(({ name }) => literal(name)).join(', ')}]`;
  // Postgres text cannot hold NUL, so it becomes the symbol for it.
  const storable = (text: string) => `replace(${text}, chr(0), '\u2400')`;
  const rejects = `select _row, _file as file, _line as line, case when faults[1].index >= 0 then ${names}[faults[1].index + 1] end as "column",
      ${storable(`array_to_string(list_transform(faults, lambda fault, n:
        case when n > 1 then 'also column "' || ${names}[fault.index + 1] || '": ' else '' end || fault.reason), '; ')`)} as reason,
      ${storable(`coalesce(_raw, '')`)} as raw, passed
    from ${batch.wrapped ?? batch.bronze} join (
      select _row, __faults as faults, ${spellPassed(batch)} as passed from ${found.typed} join ${found.rejecting} using (_row)
    ) using (_row)`;
  const pieces: string[] = [];
  for (const { first, last } of slices) {
    pieces.push(session.scratchFile('parquet'));
    await session.run(
      `copy (${rejects} where _row between ${first} and ${last}) to ${literal(pieces.at(-1)!)} (${QUICK_PARQUET})`,
    );
  }
  await concatenate(pieces, REJECT_FIELDS, path);
}

/** SQL for a reject's column `passed` as a map of texts. */
export const passedValues = (passed: string): string => `from_json(${passed}::json, '"map(varchar, varchar)"')`;

/** Longer values are left out of `passed`: they are unlikely to be keys, and would double the reject's size. */
const MAX_PASSED_LENGTH = 1000;

/** SQL for a JSON object of a rejected record's single values that passed their rules, as text. A broken record has only those of its path. */
function spellPassed({ columns }: Batch): string {
  const entries = columns
    .filter(({ tree }) => tree.kind === 'leaf')
    .map((column) => {
      const value = `${compileFinalValue(column)}::varchar`;
      const isInPath = column.inPath ? `${slot('fault', column)} is null and not ${slot('empty', column)}` : 'false';
      const passed = `if(__error is null, not list_contains(list_transform(__faults, lambda fault: fault.index), ${column.index}), ${isInPath})`;
      return `if(${passed} and coalesce(length(${value}), 0) <= ${MAX_PASSED_LENGTH}, {key: ${literal(column.name)}, value: ${value}}, null)`;
    });
  if (!entries.length) return `'{}'`;
  return `to_json(map_from_entries(list_filter([${entries.join(', ')}], lambda entry: entry is not null)))::varchar`;
}
