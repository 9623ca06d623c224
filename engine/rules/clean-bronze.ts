import type { Session } from '../duckdb/session.js';
import { StarliftError } from '../errors.js';
import { fileIdOf } from '../readers/bronze.js';
import { ident, scanParquet } from '../sql/quote.js';
import { usesQuickPath } from '../tuning.js';
import { applyRules, type Outputs } from './apply-rules.js';
import { openBatch, recordsIn, type BronzeParts } from './batch-files.js';
import type { Batch, RuledSource } from './batch.js';
import { Drift } from './drift.js';
import { flattenBronze } from './envelope/flatten-bronze.js';
import { reportUnnamed } from './extract-fields.js';
import { MissingKeys } from './json/lacks.js';
import { planColumns } from './plan.js';
import { straightToSilver } from './straight-to-silver.js';
import type { RuleCount } from './write-rejects.js';

export interface CleanResult {
  files: { id: number; read: number; loaded: number; rejected: number }[];
  ruleCounts: RuleCount[];
  warnings: string[];
}

/** Puts bronze records through the source's rules, and writes each to silver or to the rejects. */
export async function cleanBronze(
  session: Session,
  source: RuledSource,
  bronze: BronzeParts,
  out: Outputs,
): Promise<CleanResult> {
  const tables: string[] = [];
  const unopened = {
    session,
    source,
    columns: planColumns(source),
    extracted: ident(session.tempName('extracted')),
    drift: new Drift(source),
    missingKeys: new MissingKeys(),
    tempTable: (hint: string) => tables[tables.push(ident(session.tempName(hint))) - 1]!,
  };
  const wrapped = source.envelope && (await recordsIn(session, bronze));
  const flat = wrapped ? { parts: [await flattenBronze(unopened, wrapped)] } : bronze;
  const batch = await openBatch({ ...unopened, wrapped }, flat);
  await reportUnnamed(batch);
  const straight = usesQuickPath('straight-to-silver') && usesQuickPath('shredder');
  const ruleCounts = (straight && (await straightToSilver(batch, out))) || (await applyRules(batch, out));
  const files = await reconcile(batch, out);
  if (tables.length) await session.run(tables.map((table) => `drop table ${table}`).join('; '));
  return { files, ruleCounts, warnings: batch.drift.warnings() };
}

/** Verifies, for each source file, that the records read equal the rows written to silver plus the rejects. */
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
      throw unaccounted(path, read, loaded, rejected);
    }
    return { id, read, loaded, rejected };
  });
}

export const unaccounted = (path: string, read: number | null, loaded: number, rejected: number): StarliftError =>
  new StarliftError(
    `${path}: ${read} records were read, but ${loaded} were loaded and ${rejected} rejected.\n` +
      'Nothing was published. This is a fault in Starlift or a damaged bronze file: please report it.',
  );
