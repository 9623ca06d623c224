import { stat } from 'node:fs/promises';
import type { Session } from '../../duckdb/session.js';
import { RunLake } from '../../lake/run-lake.js';
import { dayFolder } from '../../storage/lake-layout.js';
import type { BatchPlan } from '../run/read-plan.js';
import type { StepContext } from '../run/run-step.js';
import type { SavedBronze } from '../run/step-results.js';
import { leaveOutErased } from './leave-out-erased.js';
import type { ReadFiles } from './read-files.js';

/** Puts a batch's bronze into the lake, without the erased records. `listed` are the batch's deliveries. */
export async function saveBronze(
  context: StepContext,
  session: Session,
  runId: number,
  plan: BatchPlan,
  listed: { file_id: number; path: string }[],
  read: ReadFiles,
): Promise<SavedBronze> {
  const { out, rows, files, warnings } = await leaveOutErased(session, plan, listed, read);
  const { size } = await stat(out);
  const lake = new RunLake(session, context, plan.pipeline.name, runId);
  const path = await lake.save(out, dayFolder('bronze', plan.source.name, plan.processDate));
  return { bronze: { path, size, rows }, files, warnings };
}
