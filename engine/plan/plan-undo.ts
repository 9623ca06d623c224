import { deliveriesAround, deliveriesOfSource, liveDeliveries, type Delivery } from '../control/ledger.js';
import type { RunFile } from '../control/run-files.js';
import { readRun } from '../control/runs.js';
import { readSeenFiles } from '../control/seen-files.js';
import { DefinitionError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';
import { isInTable } from './follow-delta-tables.js';
import type { Planning, Survey, Undo } from './planning.js';

export const runFileOf = (
  action: RunFile['action'],
  { file_id, source, path, size, sha256, read, skipped, unchanged }: Delivery,
): RunFile => ({
  action,
  file_id,
  source,
  path,
  size,
  sha256,
  read,
  skipped,
  unchanged,
});

/**
 * Plans taking a run's files out or putting them back. A delivery that one of them had corrected becomes live again, or
 * stops being live.
 */
export async function planUndo({ database: db, plan: { pipeline } }: Planning, undo: Undo): Promise<Partial<Survey>> {
  const { run: runId, isUndone: undone } = undo;
  const refuse = (finding: string, remedy = `See "starlift runs ${pipeline.name}".`) =>
    new DefinitionError(`Run ${runId} ${finding}.\n${remedy}`);
  const run = await readRun(db, runId);
  if (run?.pipeline !== pipeline.name) throw refuse(`is not a run of ${pipeline.name}`);
  if (run.status !== 'FINISHED') throw refuse(`is ${run.status}, so it has published nothing`);

  const deliveries = await deliveriesAround(db, pipeline.name, runId);
  const own = deliveries.filter((delivery) => delivery.run_id === runId);
  if (undone && !own.length) throw refuse('loaded no files, so there is nothing to take out');
  if (undone && own[0]?.undone)
    throw refuse('is undone already', `"starlift replay ${pipeline.name} ${runId}" puts its files back.`);
  const stray = own.find((delivery) => !pipeline.sources.some((source) => source.name === delivery.source));
  if (stray)
    throw refuse(`loaded the source ${stray.source}, which the pipeline no longer has`, 'Declare the source again.');

  const later = await laterRunInTable(
    db,
    pipeline.name,
    runId,
    own.filter(({ compared }) => !compared),
  );
  if (later)
    throw refuse(
      `followed a Delta table, which run ${later} has followed further`,
      `Undo run ${later} first, or restore the table and run again.`,
    );

  const stored = deliveries.filter(({ compared }) => !compared);
  const live = liveDeliveries(
    stored.map((delivery) => (delivery.run_id === runId ? { ...delivery, undone } : delivery)),
  );
  const files = stored
    .filter((delivery) => delivery.live !== live.has(delivery.file_id))
    .map((delivery) => runFileOf(delivery.live ? 'drop' : 'reclean', delivery));
  const why = `a delivery was ${undone ? 'undone' : 'put back'}`;
  const redated = own.flatMap(({ source, compared }) => (compared ? [[source, why] as const] : []));
  return { files, undo, redated: Object.fromEntries(redated) };
}

/** A later run that read the same Delta table. Only the last such run can be undone, or versions would be mixed. */
async function laterRunInTable(
  db: Queryable,
  pipeline: string,
  runId: number,
  own: Delivery[],
): Promise<number | undefined> {
  for (const source of new Set(own.map((delivery) => delivery.source))) {
    const inTables = new Set((await readSeenFiles(db, pipeline, source)).filter(isInTable).map(({ path }) => path));
    if (!own.some(({ path }) => inTables.has(path))) continue;
    const deliveries = await deliveriesOfSource(db, pipeline, source);
    const later = deliveries.findLast(({ run_id, path, undone }) => run_id > runId && !undone && inTables.has(path));
    if (later) return later.run_id;
  }
  return undefined;
}
