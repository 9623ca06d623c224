import { asStored, QUICK_PARQUET } from '../duckdb/parquet-columns.js';
import { ident, literal, scanParquet } from '../sql/quote.js';
import { applyCleans } from './apply-cleans.js';
import { extractedColumns, type Batch } from './batch.js';
import { compileFinalValue, compileNotes, compileTyping } from './compile-rules.js';
import { extractFields } from './extract-fields.js';
import { pickRemaining } from './json/pick-remaining.js';
import { slot } from './plan.js';
import { settleSpellings } from './settle-spellings.js';
import { shredBronze } from './shred/shred-bronze.js';
import { addGuarded } from './user-sql.js';
import { tallyNotes, writeRejects, type RuleCount } from './write-rejects.js';

export interface Outputs {
  silver: string;
  rejects: string;
}

const ROW_GROUP_BYTES = 24 * 2 ** 20;
/** To keep more records in order, DuckDB would hold row groups back until its memory is full. `_row` tells the order. */
const ORDERED_RECORDS = 500_000;

const recordsOf = ({ files }: Batch) => [...files.values()].reduce((sum, file) => sum + file.read, 0);

/** Brings a batch's records to text columns, and lets DuckDB apply the rules to those. */
export async function applyRules(batch: Batch, out: Outputs): Promise<RuleCount[]> {
  const { session, columns } = batch;
  await extract(batch);
  batch.lacks.report(columns, batch.drift);

  const cleaned = await applyCleans(batch);
  let typed = compileTyping(columns, cleaned, await settleSpellings(batch, cleaned));
  for (const column of columns.filter(({ check }) => check)) {
    typed = await addGuarded(
      batch,
      typed,
      column.check!,
      slot('check', column),
      `the check of column "${column.name}"`,
    );
  }

  const notes = batch.tempTable('notes');
  await session.run(
    `create temp table ${notes} as from (select _row, ${compileNotes(columns)} as notes from ${typed}) where notes is not null`,
  );
  const { ruleCounts, rejecting } = await tallyNotes(batch, notes);

  // The writer holds a row group per thread in memory, so wide records get shorter ones.
  const bytes = await session.number(`select avg(__bytes) from ${batch.extracted}`);
  const options = `${QUICK_PARQUET}, row_group_size ${Math.max(2048, Math.min(122_880, Math.floor(ROW_GROUP_BYTES / (bytes || 1))))}`;
  const values = columns.map((column) => `${compileFinalValue(column)} as ${ident(column.name)}`);
  const loaded = rejecting ? `${typed} anti join (select _row from ${rejecting}) using (_row)` : typed;
  const rows = `select ${values.join(', ')}, _row, _file, _line from ${loaded}`;
  const stored = asStored(await session.describe(rows)).map(
    ({ name, type }) => `${ident(name)}::${type} as ${ident(name)}`,
  );
  await session.run(
    `copy (select ${stored.join(', ')} from (${rows})) to ${literal(out.silver)} (${options}, preserve_order ${recordsOf(batch) <= ORDERED_RECORDS})`,
  );
  await writeRejects(batch, rejecting, out.rejects, options);
  return ruleCounts;
}

/** Makes `batch.extracted`. Shredded records stay in their files, and so take no memory. */
async function extract(batch: Batch): Promise<void> {
  const { session } = batch;
  const table = batch.tempTable('picked');
  const columns = extractedColumns(batch.columns).map((column) => column.join(' '));
  await session.run(`create temp table ${table} (${columns.join(', ')})`);
  let shredded = '';
  if ((await extractFields(batch, table)) < recordsOf(batch)) {
    const { files, recordBytes, left } = (await shredBronze(batch, 'text'))!;
    if (left.length) await pickRemaining(batch, scanParquet(left), table);
    shredded = `union all by name select *, ${Math.ceil(recordBytes)} as __bytes from ${scanParquet(files)}`;
  }
  await session.run(`create temp view ${batch.extracted} as from ${table} ${shredded}`);
}
