import { QUICK_PARQUET } from '../duckdb/parquet-columns.js';
import { meanRecordBytes } from '../readers/mean-record-bytes.js';
import { ident, literal, scanParquet } from '../sql/quote.js';
import { usesQuickPath } from '../tuning.js';
import { applyCleans } from './apply-cleans.js';
import { openBatch } from './batch-files.js';
import { extractedColumns, recordsOf, type Batch } from './batch.js';
import { compileFinalValue, compileNotes, compileTyping } from './compile-rules.js';
import { extractFields } from './extract-fields.js';
import { MissingKeys } from './json/lacks.js';
import { pickRemaining } from './json/pick-remaining.js';
import { settleSpellings } from './settle-spellings.js';
import { isPlainColumn } from './shred/lay-out.js';
import { noteDrift, shredBronze, type Shredding } from './shred/shred-bronze.js';
import { silverSelect } from './silver-select.js';
import { isNumber } from './type-tree.js';
import { addChecks } from './user-sql.js';
import { tallyNotes, writeRejects, type RuleCount } from './write-rejects.js';

export interface Outputs {
  silver: string;
  rejects: string;
}

const ROW_GROUP_BYTES = 24 * 2 ** 20;
/** DuckDB's vector size, and its default row group size. */
const [MIN_GROUP_ROWS, MAX_GROUP_ROWS] = [2048, 122_880];
/**
 * The most records that are written to silver in order. For more, DuckDB would buffer row groups until its memory is
 * full. The order can always be recovered from `_row`.
 */
const ORDERED_RECORDS = 500_000;

/**
 * The general path from bronze to silver: extracts each column as text, and applies the rules in DuckDB SQL. `mixed` is
 * the batch as the shredder wrote it in that form, if it did. The rules still see all records at once, because the
 * values of a whole file settle its decimal mark and date order.
 */
export async function applyRules(batch: Batch, out: Outputs, mixed?: Shredding): Promise<RuleCount[]> {
  const { session, columns } = batch;
  await extract(batch, mixed);
  batch.missingKeys.report(columns, batch.drift);

  const cleaned = await applyCleans(batch);
  const ready = mixed ? columns.filter(isPlainColumn) : [];
  const isPartial = ready.some(({ tree }) => isNumber(tree));
  const spellings = await settleSpellings(batch, cleaned, isPartial);
  // The shredder has read each dot as a decimal point, which another column now puts in doubt.
  if (!spellings) return applyRules({ ...batch, missingKeys: new MissingKeys() }, out);
  const typed = await addChecks(batch, compileTyping(columns, cleaned, spellings, ready));

  const notes = batch.tempTable('notes');
  await session.run(
    `create temp table ${notes} as from (select _row, ${compileNotes(columns, spellings.counted)} as notes from ${typed}) where notes is not null`,
  );
  const { ruleCounts, rejecting } = await tallyNotes(batch, notes);

  // The writer holds a row group per thread in memory, so wide records get shorter ones.
  const options = `${QUICK_PARQUET}, row_group_size ${Math.max(MIN_GROUP_ROWS, Math.min(MAX_GROUP_ROWS, Math.floor(ROW_GROUP_BYTES / meanRecordBytes(batch.parts))))}`;
  const values = columns.map((column) => `${compileFinalValue(column)} as ${ident(column.name)}`);
  const loaded = rejecting ? `${typed} anti join (select _row from ${rejecting}) using (_row)` : typed;
  const rows = `select ${values.join(', ')}, _row, _file, _line from ${loaded}`;
  const stored = silverSelect(await session.describe(rows));
  const inOrder = recordsOf(batch) <= ORDERED_RECORDS;
  // The records that the shredder left are extracted apart from their neighbours.
  const order = inOrder && mixed?.left.length ? 'order by _row' : '';
  await session.run(
    `copy (select ${stored} from (${rows}) ${order}) to ${literal(out.silver)} (${options}, preserve_order ${inOrder})`,
  );
  await writeRejects(batch, rejecting ? { rejecting, typed } : undefined, out.rejects);
  return ruleCounts;
}

/** Creates the view `batch.extracted`. It reads shredded records from their Parquet files, so they take no memory. */
async function extract(batch: Batch, mixed?: Shredding): Promise<void> {
  const { session } = batch;
  const table = batch.tempTable('picked');
  const columns = extractedColumns(batch.columns).map((column) => column.join(' '));
  await session.run(`create temp table ${table} (${columns.join(', ')})`);
  const relations = [table];
  if (mixed) {
    noteDrift(batch, mixed);
    relations.push(scanParquet(mixed.files));
  }
  if (!mixed || mixed.left.length) {
    const shredded = await extractText(mixed ? await openBatch(batch, { parts: mixed.left }) : batch, table);
    if (shredded) relations.push(scanParquet(shredded));
  }
  await session.run(
    `create or replace temp view ${batch.extracted} as from ${relations.join(' union all by name from ')}`,
  );
}

/** Extracts every column as text. Each record goes into `table`, or into the Parquet files that are returned. */
async function extractText(batch: Batch, table: string): Promise<string[] | undefined> {
  if ((await extractFields(batch, table)) === recordsOf(batch)) return undefined;
  if (!usesQuickPath('shredder')) {
    await pickRemaining(batch, `${batch.bronze} anti join ${table} using (_row)`, table);
    return undefined;
  }
  const shredding = (await shredBronze(batch, 'text'))!;
  noteDrift(batch, shredding);
  if (shredding.left.length) await pickRemaining(batch, scanParquet(shredding.left), table);
  return shredding.files;
}
