import { rename } from 'node:fs/promises';
import { readParts } from '../duckdb/parquet-columns.js';
import { concatenate } from '../parquet/concatenate.js';
import { fileIdOf, ROWS_PER_FILE } from '../readers/bronze.js';
import { applyRules, type Outputs } from './apply-rules.js';
import { openBatch } from './batch-files.js';
import type { Batch } from './batch.js';
import { slot } from './plan.js';
import { fieldsOf, isPlainColumn } from './shred/lay-out.js';
import { noteDrift, shredBronze, type Shredding } from './shred/shred-bronze.js';
import { silverColumns } from './silver-columns.js';
import { addChecks } from './user-sql.js';
import { writeRejects, type RuleCount } from './write-rejects.js';

/** If more records than this fail a check, the whole batch goes through the SQL rules instead. */
const MAX_FAILING = 100_000;

/**
 * The fast path from bronze to silver: the shredder writes the records that pass every rule as they stand, and
 * `applyRules` takes the others. If some columns need SQL, the shredder types the rest for `applyRules`. Undefined, with
 * nothing written, if the source's rules or the batch's values need SQL throughout.
 */
export async function straightToSilver(batch: Batch, out: Outputs): Promise<RuleCount[] | undefined> {
  const tables = [...batch.files.values()].flatMap((file) => file.table ?? []);
  const holdsJsonText = tables.length > 0 && batch.columns.some((column) => column.structured);
  if (!batch.columns.some(isPlainColumn) || holdsJsonText || tables.some((table) => table.isWorkbook)) return undefined;
  if (!batch.columns.every(isPlainColumn)) {
    const mixed = await shredBronze(batch, 'mixed');
    return mixed && applyRules(batch, out, mixed);
  }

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
  const rows = readParts(files, await silverColumns(batch.session, batch.source));
  const extracted = `(select *, null as __error from (${rows}))`;
  return batch.session.all(
    `select ${fileIdOf('_row')}::integer as id, (_row % ${ROWS_PER_FILE})::double as record
    from ${await addChecks({ ...batch, extracted }, extracted)}
    where ${results.map((result) => `${result} is null or ${result}.v is false`).join(' or ')} limit ${MAX_FAILING + 1}`,
  );
}

/** Puts the records that the shredder left through the SQL rules, and joins both results into one silver file. */
async function completeSilver(batch: Batch, shredding: Shredding, out: Outputs): Promise<RuleCount[]> {
  const { session, columns } = batch;
  const { files, left, defaults } = shredding;
  noteDrift(batch, shredding);
  const pieces = [...files];
  let counts: RuleCount[] = [];
  if (left.length) {
    pieces.push(session.scratchFile('parquet'));
    const rest = await openBatch(batch, { parts: left });
    counts = await applyRules(rest, { ...out, silver: pieces.at(-1)! });
  } else {
    batch.missingKeys.report(columns, batch.drift);
    await writeRejects(batch, undefined, out.rejects);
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
