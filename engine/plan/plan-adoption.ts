import type { ControlCopy } from '../control/adopt-copy.js';
import type { CopiedRows } from '../control/control-copy.js';
import { findDeployment } from '../control/deployments.js';
import { readLakeIdentity, readLenders } from '../control/lake-identity.js';
import { FORMAT_VERSION } from '../control/migrate.js';
import type { ReadContext } from '../lake/lake-context.js';
import { readLakeCopy } from '../lake/lake-copy.js';
import { assertLakeMatches, laterMarker } from '../lake/lake-marker.js';
import { inLake, WORK_FOLDER } from '../storage/lake-layout.js';
import { LakeMismatch } from '../storage/lake-mismatch.js';
import { joinPath, segmentsOf } from '../storage/paths.js';
import { resolvePipeline } from './resolve-pipeline.js';
import { kindFor } from './run-kinds.js';
import type { RunRequest } from './run-request.js';

/** The lake's copy of the control rows, which has runs that the database lacks, as after a restore of the database alone. */
export interface Adoption {
  lakeId: string;
  copy: ControlCopy;
}

/** Returns the lake's copy if a repair should adopt it. Otherwise throws unless lake and database match. */
export async function planAdoption(context: ReadContext, request: RunRequest): Promise<Adoption | undefined> {
  const { database, lake } = context;
  const { pipeline } = request;
  const mayLack = !kindFor(request).guards.lake;
  const marker = mayLack && (await laterMarker(context, pipeline));
  if (!marker) return void (await assertLakeMatches(context, pipeline, { mayLack }));

  const folder = inLake(lake, pipeline);
  const refuse = (finding: string, remedy: string) =>
    new LakeMismatch(`${folder} ${finding}.\nNothing was changed. ${remedy}`);
  const again = `run "starlift repair ${pipeline}" again.`;
  if (!marker.copy)
    throw refuse('has later runs but no copy of their control rows', `Restore a later database, and ${again}`);
  const copy = await readLakeCopy(folder, pipeline, marker.copy);
  if ([...copy('published')].flat().some(({ state }) => (state.version ?? 1) > FORMAT_VERSION))
    throw refuse('was written by a newer release of Starlift', `Upgrade, and ${again}`);
  const own = await readLakeIdentity(database, pipeline);
  if (own.run !== null && ![...copy('control')].flat().some((each) => each.workflow_run_id === own.workflow)) {
    throw refuse(
      `has run ${marker.run}, which this database lacks, and this database has published run ${own.run}, which the lake lacks`,
      `To go on from the lake, restore the database to a moment before the two parted, and ${again} ` +
        'To go on from the database, set STARLIFT_LAKE to the lake that it wrote.',
    );
  }
  for (const lender of await readLenders(database, pipeline)) {
    if (await laterMarker(context, lender))
      throw refuse(`has keys that it borrows from ${lender}`, `Run "starlift repair ${lender}" first, then ${again}`);
  }

  return { lakeId: marker.id, copy: await asOfNow(context, pipeline, copy) };
}

/** Corrects the copy for what may have changed since it was written: files archived, or the lake moved. */
async function asOfNow({ database, lake }: ReadContext, pipeline: string, copy: ControlCopy): Promise<ControlCopy> {
  const { definition, defaults } = (await findDeployment(database, pipeline))!;
  const { sources } = resolvePipeline(definition, { inherited: [defaults], lenient: true });
  const archiving = sources.filter(({ archive }) => archive).map(({ name }) => name);
  const mend: { [Table in keyof CopiedRows]?: (row: CopiedRows[Table]) => CopiedRows[Table] } = {
    // The copy is written before its run archives files. Null makes the next run decide by the file's stamp.
    seen_files: (row) => (!row.archived && archiving.includes(row.source) ? { ...row, archived: null } : row),
    // The lake may have moved.
    lake_files: (row) => ({
      ...row,
      staged: row.staged && joinPath(inLake(lake, pipeline, WORK_FOLDER), segmentsOf(row.staged).at(-1)!),
    }),
  };
  return function* <Table extends keyof CopiedRows>(table: Table) {
    for (const rows of copy(table)) yield rows.map((row) => mend[table]?.(row) ?? row);
  };
}
