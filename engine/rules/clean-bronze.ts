import { rename } from 'node:fs/promises';
import type { Source } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import { concatenate } from '../parquet/concatenate.js';
import { fileIdOf } from '../readers/bronze.js';
import { ident, scanParquet } from '../sql/quote.js';
import { applyRules, type Outputs } from './apply-rules.js';
import type { Batch, BatchFile } from './batch.js';
import { Drift } from './drift.js';
import { Lacks } from './json/lacks.js';
import { planColumns } from './plan.js';
import { fieldsOf, isPlain } from './shred/lay-out.js';
import { shredBronze, type Shredding } from './shred/shred-bronze.js';
import { writeRejects, type RuleCount } from './write-rejects.js';

export interface CleanResult {
  files: { id: number; read: number; loaded: number; rejected: number }[];
  ruleCounts: RuleCount[];
  warnings: string[];
}

/** Local bronze files, and the ids of the deliveries to take from them, if not all. */
export interface BronzeParts {
  parts: string[];
  only?: number[];
}

/** Puts bronze records through the source's rules, and writes each to silver or to the rejects. */
export async function cleanBronze(
  session: Session,
  source: Source,
  bronze: BronzeParts,
  out: Outputs,
): Promise<CleanResult> {
  const tables: string[] = [];
  const batch: Batch = {
    session,
    source,
    ...(await open(session, bronze)),
    columns: planColumns(source),
    extracted: ident(session.tempName('extracted')),
    drift: new Drift(source.name),
    lacks: new Lacks(),
    tempTable: (hint) => tables[tables.push(ident(session.tempName(hint))) - 1]!,
  };
  const hasTables = [...batch.files.values()].some((file) => file.firstFields);
  const shredded = !hasTables && batch.columns.every(isPlain) && (await shredBronze(batch, 'silver'));
  const ruleCounts = shredded ? await completeSilver(batch, shredded, out) : await applyRules(batch, out);
  const files = await reconcile(batch, out);
  if (tables.length) await session.run(tables.map((table) => `drop table ${table}`).join('; '));
  return { files, ruleCounts, warnings: batch.drift.warnings() };
}

/** Adds to the records that went straight to silver what the rules make of the others. */
async function completeSilver(batch: Batch, { files, left, defaults }: Shredding, out: Outputs): Promise<RuleCount[]> {
  const { session, columns } = batch;
  const pieces = [...files];
  let counts: RuleCount[] = [];
  if (left.length) {
    pieces.push(session.scratchFile('parquet'));
    const rest = { ...batch, ...(await open(session, { parts: left })) };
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

async function open(
  session: Session,
  { parts, only }: BronzeParts,
): Promise<Pick<Batch, 'parts' | 'bronze' | 'files'>> {
  const filter = only ? `where ${fileIdOf('_row')} in (select unnest([${only.join()}]))` : '';
  const bronze = `(from ${scanParquet(parts)} ${filter})`;
  return { parts, bronze, files: await listFiles(session, bronze) };
}

async function listFiles(session: Session, bronze: string): Promise<Map<number, BatchFile>> {
  const files = await session.all<BatchFile>(
    `select ${fileIdOf('_row')}::integer as id, any_value(_file) as path, count(*)::double as read,
      min(_row) filter (_values is not null and _error is null) as "firstFields"
    from ${bronze} group by id order by id`,
  );
  return new Map(files.map((file) => [file.id, file]));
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
