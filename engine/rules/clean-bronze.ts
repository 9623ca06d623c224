import type { Source } from '../definition/pipeline.js';
import { QUICK_PARQUET } from '../duckdb/parquet-columns.js';
import type { Session } from '../duckdb/session.js';
import { fileIdOf } from '../readers/bronze.js';
import { ident, literal, scanParquet } from '../sql/quote.js';
import { applyCleans } from './apply-cleans.js';
import { extractedColumns, type Batch, type BatchFile } from './batch.js';
import { compileFinalValue, compileNotes, compileTyping } from './compile-rules.js';
import { Drift } from './drift.js';
import { extractFields } from './extract-fields.js';
import { extractObjects } from './json/extract-objects.js';
import { planColumns, slot } from './plan.js';
import { settleSpellings } from './settle-spellings.js';
import { addGuarded } from './user-sql.js';
import { tallyNotes, writeRejects, type RuleCount } from './write-rejects.js';

export interface CleanResult {
  files: { id: number; read: number; loaded: number; rejected: number }[];
  ruleCounts: RuleCount[];
  warnings: string[];
}

interface Outputs {
  silver: string;
  rejects: string;
}

const ROW_GROUP_BYTES = 24 * 2 ** 20;

/** Puts the records of the relation `bronze` through the source's rules, and writes each to silver or to the rejects. */
export async function cleanBronze(
  session: Session,
  source: Source,
  bronze: string,
  out: Outputs,
): Promise<CleanResult> {
  const tables: string[] = [];
  const tempTable = (hint: string) => tables[tables.push(ident(session.tempName(hint))) - 1]!;
  const batch: Batch = {
    session,
    source,
    bronze,
    columns: planColumns(source),
    files: await listFiles(session, bronze),
    extracted: tempTable('extracted'),
    drift: new Drift(source.name),
    tempTable,
  };
  await extract(batch);
  const ruleCounts = await applyRules(batch, out);
  const files = await reconcile(batch, out);
  await session.run(tables.map((table) => `drop table ${table}`).join('; '));
  return { files, ruleCounts, warnings: batch.drift.warnings() };
}

async function listFiles(session: Session, bronze: string): Promise<Map<number, BatchFile>> {
  const files = await session.all<BatchFile>(
    `select ${fileIdOf('_row')}::integer as id, any_value(_file) as path, count(*)::double as read,
      min(_row) filter (_values is not null and _error is null) as "firstFields"
    from ${bronze} group by id order by id`,
  );
  return new Map(files.map((file) => [file.id, file]));
}

async function extract(batch: Batch): Promise<void> {
  const columns = extractedColumns(batch.columns).map((column) => column.join(' '));
  await batch.session.run(`create temp table ${batch.extracted} (${columns.join(', ')})`);
  const total = [...batch.files.values()].reduce((sum, file) => sum + file.read, 0);
  const left = total - (await extractFields(batch));
  if (left) await extractObjects(batch, left, total);
}

async function applyRules(batch: Batch, out: Outputs): Promise<RuleCount[]> {
  const { session, columns } = batch;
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
  await session.run(`create temp table ${notes} as select _row, ${compileNotes(columns)} as notes from ${typed}`);
  const { ruleCounts, rejecting } = await tallyNotes(batch, notes);

  // The writer holds a row group per thread in memory, so wide records get shorter ones.
  const bytes = await session.number(`select avg(__bytes) from ${batch.extracted}`);
  const options = `${QUICK_PARQUET}, row_group_size ${Math.max(2048, Math.min(122_880, Math.floor(ROW_GROUP_BYTES / (bytes || 1))))}`;
  const values = columns.map((column) => `${compileFinalValue(column)} as ${ident(column.name)}`);
  const loaded = rejecting ? `${typed} anti join (select _row from ${rejecting}) using (_row)` : typed;
  await session.run(
    `copy (select ${values.join(', ')}, _row, _file, _line from ${loaded}) to ${literal(out.silver)} (${options})`,
  );
  await writeRejects(batch, rejecting, out.rejects, options);
  return ruleCounts;
}

/** Counts what is in the written files, and holds it against what was read. */
async function reconcile(batch: Batch, out: Outputs): Promise<CleanResult['files']> {
  const written = await batch.session.all<{ id: number; loaded: number; rejected: number }>(
    `select ${fileIdOf('_row')}::integer as id, count_if(kept)::double as loaded, count_if(not kept)::double as rejected
    from (select _row, true as kept from ${scanParquet([out.silver])} union all select _row, false from ${scanParquet([out.rejects])})
    group by id`,
  );
  const counts = new Map(written.map((file) => [file.id, file]));
  return [...batch.files.values()].map(({ id, path, read }) => {
    const { loaded, rejected } = counts.get(id) ?? { loaded: 0, rejected: 0 };
    if (read !== loaded + rejected) {
      throw new Error(`${path}: ${read} records were read, but ${loaded} were loaded and ${rejected} rejected.`);
    }
    return { id, read, loaded, rejected };
  });
}
