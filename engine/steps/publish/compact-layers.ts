// Keeps bronze and silver small: expired deliveries leave bronze, and small parts are merged.
import { stat } from 'node:fs/promises';
import { readExpiredParts } from '../../control/expiry.js';
import { readLayerParts } from '../../control/lake-manifest.js';
import type { Source } from '../../definition/pipeline.js';
import { readLog } from '../../delta/delta-log.js';
import { isFeed } from '../../delta/trim-log.js';
import { DataError } from '../../errors.js';
import { MERGED_BYTES, pickToMerge } from '../../pick-to-merge.js';
import { isFromFiles } from '../../readers/bronze.js';
import { copyBronze } from '../../readers/copy-bronze.js';
import { rewriteSilver } from '../../rules/rewrite-silver.js';
import { scanParquet } from '../../sql/quote.js';
import { dayFolder, dayOfPart, inLake, LostPart } from '../../storage/lake-layout.js';
import type { OpenRun } from '../run/open-model-run.js';
import type { StepContext } from '../run/run-step.js';
import type { Compaction, WrittenPart } from '../run/step-results.js';

/** Writes the merged or trimmed parts that will replace older ones. Skips parts that this run replaces anyway. */
export async function compactLayers(
  { database, lake }: StepContext,
  run: OpenRun,
  warn: (warning: string) => void,
): Promise<Compaction[]> {
  const { pipeline, plan, session } = run;
  const compactions: Compaction[] = [];
  // A load needs no earlier bronze, so it goes on even if some is lost.
  const write = (compaction: Compaction, rows?: number) =>
    writePart(run, compaction, rows).then(
      (into) => void compactions.push({ ...compaction, into }),
      (error: unknown) => {
        if (!(error instanceof LostPart)) throw error;
        warn(error.message.replace('\n', ' '));
      },
    );
  const taken = new Set(plan.work.batches.flatMap(({ rereads, parts }) => (rereads ? parts : [])));

  const compact = async (source: Source) => {
    for (const part of plan.work.silver[source.name]!.removed) taken.add(part);
    for (const { part, ids, hasOthers } of await readExpiredParts(database, pipeline.name, source)) {
      if (taken.has(part)) continue;
      taken.add(part);
      const expiry: Compaction = { layer: 'bronze', source: source.name, parts: [part], expired: ids };
      if (hasOthers) await write(expiry);
      else compactions.push(expiry);
    }
    for (const layer of ['bronze', 'silver'] as const) {
      const folder = `${layer}/${source.name}`;
      const stored = (await readLayerParts(database, pipeline.name, folder)).filter(({ path }) => !taken.has(path));
      const due = dueToMerge(stored, plan.processDate);
      if (!due.length || isFeed(await readLog(session, inLake(lake, pipeline.name, folder)))) continue;
      for (const parts of due) {
        const rows = parts.reduce((sum, part) => sum + part.rows, 0);
        await write({ layer, source: source.name, parts: parts.map(({ path }) => path), expired: [] }, rows);
      }
    }
  };
  for (const source of pipeline.sources) await compact(source);
  return compactions;
}

/** Parts of today and yesterday merge only within their day, so that a job reading by day gets no row twice. */
function dueToMerge(parts: WrittenPart[], today: string): WrittenPart[][] {
  const yesterday = new Date(Date.parse(today) - 86_400_000).toISOString().slice(0, 10);
  const groupOf = ({ path }: WrittenPart) => [today, yesterday].indexOf(dayOfPart(path));
  const pick = (group: number) =>
    pickToMerge(
      parts.filter((part) => groupOf(part) === group),
      ({ size }) => size,
      MERGED_BYTES,
    );
  return [-1, 0, 1].map(pick).filter((picked) => picked.length);
}

/** The new part lies in the folder of the latest day among the old ones. */
async function writePart(run: OpenRun, compaction: Compaction, expected?: number): Promise<WrittenPart> {
  const { layer, source, parts } = compaction;
  const { out, rows } = await copyRows(run, compaction).catch((error: unknown) => run.lake.blameDamage(error));
  if (rows !== (expected ?? rows)) {
    throw new DataError(
      `${parts.join(', ')} should hold ${expected} rows together, but hold ${rows}.\n` +
        `Nothing was published. Remove the one that was changed, and run "starlift repair ${run.pipeline.name}".`,
    );
  }
  const { size } = await stat(out);
  return { path: await run.lake.save(out, dayFolder(layer, source, parts.map(dayOfPart).sort().at(-1)!)), size, rows };
}

async function copyRows({ session, pipeline, model, lake }: OpenRun, { layer, source, parts, expired }: Compaction) {
  const copies = await lake.fetch(parts);
  if (layer === 'bronze')
    return copyBronze(session, `from ${scanParquet(copies)} where not ${isFromFiles(expired)}`, copies);
  const [out, columns] = [session.scratchFile('parquet'), model.sources[source]!];
  const rewrite = { parts: copies, before: columns, columns, leaving: [], paths: new Map<number, string>() };
  return { out, rows: await rewriteSilver(session, pipeline, source, rewrite, out) };
}
