// The clean-up after an erasure's commit. If a crash interrupts it, the next run of any kind completes it.
import { hasUntidyErasures } from '../../control/erasures.js';
import { listLakeTables, readLakeTable } from '../../control/lake-manifest.js';
import { withSession } from '../../duckdb/session.js';
import { forgetHistory } from '../../lake/forget-history.js';
import { pruneLake } from '../../lake/sweep-lake.js';
import { forgetBelow } from '../../storage/kept-copies.js';
import { inLake } from '../../storage/lake-layout.js';
import type { StepContext } from '../run/run-step.js';

/** While the run has the turn, clears the Delta logs and this worker's copies of lake files. */
export async function purgeErased(context: StepContext, pipeline: string): Promise<void> {
  if (!(await hasUntidyErasures(context.database, pipeline))) return;
  for (const { folder } of await listLakeTables(context.database, pipeline, 'delta')) {
    const [place, wanted] = [
      inLake(context.lake, pipeline, folder),
      () => readLakeTable(context.database, pipeline, folder),
    ];
    await withSession((session) => forgetHistory(session, place, wanted), context.signal);
  }
  await pruneLake(context, pipeline);
  await forgetBelow(inLake(context.lake, pipeline));
}
