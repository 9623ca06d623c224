import { DataError } from '../errors.js';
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

/** The `notes` table with one row per failed rule or used default. */
const findings = (notes: string) =>
  `(select _row, index, split_part(note, ':', 1) as rule, note[strpos(note, ':') + 1:] as reason
  from (select _row, unnest(notes, recursive := true) from ${notes}))`;

/** The findings of these kinds, with the reasons of failed casts spelled out. */
function explained({ columns }: Batch, notes: string, kinds: { index: number; rule: string }[]): string {
  const reasons = [...new Set(kinds.flatMap(({ index }) => columns[index] ?? []))].flatMap(({ index, tree, format }) =>
    tree.kind === 'leaf' ? `when index = ${index} then ${leafReason('(reason[2:])', tree, format)}` : [],
  );
  const wanted = kinds.map(({ index, rule }) => literal(`${index} ${rule}`));
  return `(select _row, index, case when not starts_with(reason, '=') then reason ${reasons.join(' ')} else reason end as reason
    from ${findings(notes)} where index || ' ' || rule in (${wanted.join(', ')}))`;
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
 * Counts the failed rules, and throws if one's column has `on_fail: fail`. `rejecting` is SQL for the findings that
 * reject a record; undefined if there are none.
 */
export async function tallyNotes(
  batch: Batch,
  notes: string,
): Promise<{ ruleCounts: RuleCount[]; rejecting?: string }> {
  const { session, columns } = batch;
  const counts = await session.all<{ index: number; rule: string; count: string }>(
    `select index, rule, count(*) as count from ${findings(notes)} group by all order by all`,
  );
  const rejecting = counts.filter(({ index, rule }) => rejectsRecord(batch, index, rule));
  const fatal = rejecting.filter(({ index }) => columns[index]?.on_fail === 'fail');
  if (fatal.length) {
    const [first] = await session.all<{ file: string; line: string; index: number; reason: string }>(
      `select _file as file, _line as line, index, reason from ${explained(batch, notes, fatal)} join ${batch.extracted} using (_row)
      order by _row, index limit 1`,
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
    rejecting: rejecting.length ? explained(batch, notes, rejecting) : undefined,
  };
}

/**
 * Writes one row per rejected record, under the first column that failed. The reason also names the others. `rejecting`
 * has the findings, and `typed` all records with their values.
 */
export async function writeRejects(
  batch: Batch,
  found: { rejecting: string; typed: string } | undefined,
  path: string,
  options: string,
): Promise<void> {
  const names = `[${batch.columns.map(({ name }) => literal(name)).join(', ')}]`;
  // Postgres text cannot hold NUL, so it becomes the symbol for it.
  const storable = (text: string) => `replace(${text}, chr(0), '\u2400')`;
  const query = found
    ? `select _row, _file as file, _line as line, case when faults[1].index >= 0 then ${names}[faults[1].index + 1] end as "column",
        ${storable(`array_to_string(list_transform(faults, lambda fault, n:
          case when n > 1 then 'also column "' || ${names}[fault.index + 1] || '": ' else '' end || fault.reason), '; ')`)} as reason,
        ${storable(`coalesce(_raw, '')`)} as raw, passed
      from ${batch.bronze} join (select _row, __faults as faults, ${spellPassed(batch)} as passed from ${found.typed}
        join (select _row, list_sort(list({index: index, reason: reason})) as __faults from ${found.rejecting} group by _row) using (_row)
      ) using (_row)`
    : `select 0::bigint as _row, '' as file, 0::bigint as line, '' as "column", '' as reason, '' as raw, '' as passed limit 0`;
  await batch.session.run(`copy (${query}) to ${literal(path)} (${options})`);
}

/** SQL for a reject's column `passed` as a map of texts. */
export const passedValues = (passed: string): string => `from_json(${passed}::json, '"map(varchar, varchar)"')`;

/** A longer value is no key, and would only double the size of the reject. */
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
