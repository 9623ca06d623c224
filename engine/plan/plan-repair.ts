import { listLakeTables, readLakeTable } from '../control/lake-manifest.js';
import { statesOf } from '../control/published.js';
import { isCompared, type Source } from '../definition/pipeline.js';
import { withPart } from '../lake/run-lake.js';
import { filesOf, type TableState } from '../model/state/table-state.js';
import { forgetBelow } from '../storage/kept-copies.js';
import { inLake, LostPart } from '../storage/lake-layout.js';
import { counted } from '../wording.js';
import { findNewFiles } from './plan-new-files.js';
import type { Losses, Planning, Survey } from './planning.js';

/** Reads every part that the control tables name, to find those that are missing or damaged. */
export async function findLosses(context: Planning): Promise<Losses> {
  const { database, lake, warn } = context;
  const { pipeline, published } = context.plan;
  // Clear this worker's cache, which would hide a file that is missing or damaged in the lake.
  await forgetBelow(inLake(lake, pipeline.name));
  const isLost = (part: string) =>
    withPart(context, pipeline.name, part, (_session, _copies, parts) => parts.assertWhole(part)).then(
      () => false,
      (error: unknown) => {
        if (error instanceof LostPart) return true;
        throw error;
      },
    );
  const isWhole = async (state: TableState) => {
    for (const part of filesOf(state)) if (await isLost(part)) return false;
    return true;
  };

  const lostParts: string[] = [];
  for (const { folder } of await listLakeTables(database, pipeline.name, 'delta')) {
    const source = /^(?:bronze|silver)\/(.+)/s.exec(folder)?.[1];
    if (!source) continue;
    const lost = [];
    for (const { path } of (await readLakeTable(database, pipeline.name, folder)).files)
      if (await isLost(`${folder}/${path}`)) lost.push(`${folder}/${path}`);
    if (!lost.length) continue;
    const isDeclared = pipeline.sources.some(({ name }) => name === source);
    if (isDeclared) lostParts.push(...lost);
    warn(
      `${folder}: ${counted(lost.length, 'file was', 'files were')} missing or damaged.${isDeclared ? '' : ` Until they are made again, no backup can be taken. Declare the source, and give "starlift repair" the pipeline's folder.`}`,
    );
  }

  const states: string[] = [];
  for (const [name, state] of Object.entries(statesOf(published))) if (!(await isWhole(state))) states.push(name);
  return { parts: lostParts, states };
}

/** A compared delivery cannot be read again. So a source that has lost any is read whole, as it is now. */
export async function readLostTablesAfresh(planning: Planning, { parts }: Losses): Promise<Partial<Survey>> {
  const hasLost = ({ name }: Source) => parts.some((part) => part.startsWith(`bronze/${name}/`));
  const sources = planning.plan.pipeline.sources.filter((source) => isCompared(source) && hasLost(source));
  return findNewFiles(planning, { sources, afresh: true });
}
