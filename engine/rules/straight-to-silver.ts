import { rename } from 'node:fs/promises';
import { concatenate } from '../parquet/concatenate.js';
import { fileIdOf, ROWS_PER_FILE } from '../readers/bronze.js';
import { scanParquet } from '../sql/quote.js';
import { applyRules, type Outputs } from './apply-rules.js';
import { openBatch } from './batch-files.js';
import type { Batch } from './batch.js';
import { slot } from './plan.js';
import { fieldsOf, isPlain } from './shred/lay-out.js';
import { noteFindings, shredBronze, type Shredding } from './shred/shred-bronze.js';
import { addChecks } from './user-sql.js';
import { writeRejects, type RuleCount } from './write-rejects.js';

/** With more records than this that fail a check, the rules may as well take them all. */
const MAX_FAILING = 100_000;

/**
 * Writes the records that plainly pass every rule to silver without SQL, and hands the others to `applyRules`.
 * Undefined, with nothing written, if the source's rules or the batch's values are not plain enough.
 */
export async function straightToSilver(batch: Batch, out: Outputs): Promise<RuleCount[] | undefined> {
  const tables = [...batch.files.values()].flatMap((file) => file.table ?? []);
  const holdsJsonText = tables.length > 0 && batch.columns.some((column) => column.structured);
  if (!batch.columns.every(isPlain) || holdsJsonText || tables.some((table) => table.isWorkbook)) return undefined;

  let shredding = await shredBronze(batch, 'silver');
  const failing = shredding ? await failingChecks(batch, shredding) : [];
  if (failing.length > MAX_FAILING) return undefined;
  if (failing.length) {
    const aside = new Map(failing.map(({ id }) => [id, new Set<number>()]));
    for (const { id, record } of failing) aside.get(id)!.add(record);
    shredding = await shredBronze(batch, 'silver', aside);
  }
  return shredding && completeSilver(batch, shredding, out);
}

async function failingChecks(batch: Batch, { files }: Shredding): Promise<{ id: number; record: number }[]> {
  const results = batch.columns.filter(({ check }) => check).map((column) => slot('check', column));
  if (!results.length) return [];
  const extracted = `(select *, null as __error from ${scanParquet(files)})`;
  return batch.session.all(
    `select ${fileIdOf('_row')}::integer as id, (_row % ${ROWS_PER_FILE})::double as record
    from ${await addChecks({ ...batch, extracted }, extracted)}
    where ${results.map((result) => `${result} is null or ${result}.v is false`).join(' or ')} limit ${MAX_FAILING + 1}`,
  );
}

/** Adds to the records that went straight to silver what the rules make of the others. */
async function completeSilver(batch: Batch, shredding: Shredding, out: Outputs): Promise<RuleCount[]> {
  const { session, columns } = batch;
  const { files, left, defaults } = shredding;
  noteFindings(batch, shredding);
  const pieces = [...files];
  let counts: RuleCount[] = [];
  if (left.length) {
    pieces.push(session.scratchFile('parquet'));
    const rest = await openBatch(batch, { parts: left });
    counts = await applyRules(rest, { ...out, silver: pieces.at(-1)! });
  } else {
    batch.lacks.report(columns, batch.drift);
    await writeRejects(batch, undefined, out.rejects, 'format parquet');
  }
  if (pieces.length > 1) await concatenate(pieces, fieldsOf(columns, 'silver'), out.silver);
  else await rename(pieces[0]!, out.silver);

  for (const { name, index } of columns.filter(({ index }) => defaults[index])) {
    const earlier = counts.find(({ column, rule }) => column === name && rule === 'default');
    if (earlier) earlier.count += defaults[index]!;
    else counts.push({ column: name, rule: 'default', count: defaults[index]! });
  }
  return counts;
}
