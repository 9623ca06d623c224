import { adoptCopy, holdAttempt, type Adopted, type ControlCopy } from '../../control/adopt-copy.js';
import type { CopiedRows } from '../../control/control-copy.js';
import { findDeployment } from '../../control/deployments.js';
import { readLakeIdentity, readLenders } from '../../control/lake-identity.js';
import { FORMAT_VERSION } from '../../control/migrate.js';
import { readPublished, writePublished } from '../../control/published.js';
import type { RunRow } from '../../control/runs.js';
import { resolvePipeline } from '../../plan/resolve-pipeline.js';
import { joinPath, segmentsOf } from '../../storage/paths.js';
import { inLake, LakeMismatch, WORK_FOLDER } from '../../storage/run-lake.js';
import { counted } from '../../wording.js';
import { readLakeCopy } from '../run/lake-copy.js';
import { laterMarker } from '../run/lake-marker.js';
import type { Attempt, StepContext } from '../run/run-step.js';

/**
 * If the lake has runs that the database lacks, as after a restore of the database alone, makes the lake's copy of the
 * control rows the database's own. The run then writes every target from the lake's states. Returns warnings.
 */
export async function adoptLake(context: StepContext, attempt: Attempt, run: RunRow): Promise<string[]> {
  const { database, lake } = context;
  const { pipeline } = run;
  const marker = await laterMarker(context, pipeline);
  if (marker) {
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

    const current = await asOfNow(context, pipeline, copy);
    await attempt.transaction(async (tx) => {
      const id = { runId: run.run_id, step: 'startControlRun', batch: 0, attempt: context.attempt } as const;
      if (!(await holdAttempt(tx, id))) throw new Error('The run has ended, or a later attempt has taken over.');
      const adopted = await adoptCopy(tx, pipeline, marker.id, current);
      const { runId, state } = adopted.published;
      const unwritten = { ...state.unwritten!, warnings: describe(pipeline, adopted) };
      await writePublished(tx, pipeline, runId, { ...state, unwritten });
    });
  }
  return (await readPublished(database, pipeline)).unwritten?.warnings ?? [];
}

/** Mends what may have changed since the copy was written, which was before its run archived any file. */
async function asOfNow({ database, lake }: StepContext, pipeline: string, copy: ControlCopy): Promise<ControlCopy> {
  const { definition, defaults } = (await findDeployment(database, pipeline))!;
  const { sources } = resolvePipeline(definition, { inherited: [defaults], lenient: true });
  const archiving = sources.filter(({ archive }) => archive).map(({ name }) => name);
  const mend: { [Table in keyof CopiedRows]?: (row: CopiedRows[Table]) => CopiedRows[Table] } = {
    // Null has the next run judge by the file's stamp.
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

function describe(pipeline: string, { runs, deliveries, erasures, withoutRejects }: Adopted): string[] {
  const taken = [counted(runs.length, 'run'), counted(deliveries, 'delivery', 'deliveries')];
  if (erasures) taken.push(counted(erasures, 'erasure'));
  const renumbered = runs.filter(({ was, id }) => was !== id).map(({ was, id }) => `run ${was} is now run ${id}`);
  return [
    `The database was behind the lake, and has taken back ${taken.join(', ')}, and every key.`,
    `The definition, edited rules and lookups of ${pipeline} are those of this database. ` +
      'If they were changed after it was backed up, deploy and edit them again.',
    ...(withoutRejects
      ? [
          `The rejects of ${counted(withoutRejects, 'delivery', 'deliveries')} are not back, for their bronze has expired or is lost.`,
        ]
      : []),
    ...(renumbered.length ? [`Other runs have taken some of the ids since, so ${renumbered.join(', ')}.`] : []),
  ];
}
