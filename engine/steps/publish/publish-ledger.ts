import { recordLakeChange } from '../../control/lake-manifest.js';
import { markWithoutBronze, notePart } from '../../control/ledger.js';
import { recordMoves } from '../../control/moved-files.js';
import { recordDeliveries, recordRuleCounts } from '../../control/record-deliveries.js';
import { withoutNestedLoops } from '../../control/run-files.js';
import { isCompared } from '../../definition/pipeline.js';
import { namesOf, typeOf } from '../../duckdb/column.js';
import { asStored } from '../../duckdb/parquet-columns.js';
import { rulesHash } from '../../plan/plan-hashes.js';
import type { Transaction } from '../../postgres/database.js';
import { BRONZE_COLUMNS } from '../../readers/bronze.js';
import { dayOfPart } from '../../storage/lake-layout.js';
import type { OpenRun } from '../run/open-model-run.js';
import { cleanedOf, type Ingested, type Staged, type WrittenPart } from '../run/step-results.js';

/** Writes the run's files, rejects and rule counts, and the bronze and silver parts that are now live. */
export async function publishLedger(
  tx: Transaction,
  run: OpenRun,
  ingested: Map<number, Ingested>,
  { rejects, compactions }: Staged,
): Promise<void> {
  const { pipeline, plan, cleaned } = run;
  const batches = plan.work.batches.map((batch, index) => {
    const source = pipeline.sources.find(({ name }) => name === batch.source)!;
    const [bronze, silver] = [ingested.get(index)?.bronze, cleaned.get(index)!.silver];
    // A table that has not changed adds nothing to the lake, however often it is read.
    const isEmpty = isCompared(source) && batch.kind === 'load' && !bronze!.rows;
    return { ...batch, ...(!isEmpty && { bronze, silver }), rules: rulesHash(source) };
  });
  await withoutNestedLoops(tx, async () => {
    await recordMoves(tx, pipeline.name, run.id, plan.work.next.declared);
    await recordDeliveries(tx, pipeline.name, run.id, batches, rejects);
  });
  const expired = compactions.flatMap((compaction) => compaction.expired);
  await markWithoutBronze(tx, pipeline.name, plan.work.unfound, expired);
  for (const { layer, parts, into } of compactions)
    if (into) await notePart(tx, pipeline.name, layer, parts, into.path);
  const counts = pipeline.sources.flatMap(({ name: source }) =>
    cleanedOf(run, source).flatMap((batch) => batch.ruleCounts.map((count) => ({ source, ...count }))),
  );
  await recordRuleCounts(tx, run.id, counts);

  for (const { name } of pipeline.sources) {
    const own = batches.filter((batch) => batch.source === name);
    const layers = [
      {
        layer: 'bronze',
        columns: BRONZE_COLUMNS,
        added: own.flatMap((batch) => batch.bronze ?? []),
        removed: own.flatMap((batch) => (batch.rereads ? batch.parts : [])),
      },
      {
        layer: 'silver',
        columns: asStored(run.model.sources[name]!),
        added: own.flatMap((batch) => batch.silver ?? []),
        removed: plan.work.silver[name]!.removed,
      },
    ];
    for (const { layer, columns, added, removed } of layers) {
      const compacted = compactions.filter((each) => each.layer === layer && each.source === name);
      if (!added.length && !removed.length && !compacted.length) continue;
      const folder = `${layer}/${name}`;
      const below = (path: string) => path.slice(folder.length + 1);
      // A source may have a column of this name itself. Its silver then has the folders, but is not partitioned by them.
      const dated = typeOf(columns, 'process_date') ? [] : [{ name: 'process_date', type: 'DATE' }];
      const fileOf = (part: WrittenPart) => ({
        ...part,
        path: below(part.path),
        partition: Object.fromEntries(dated.map(({ name }) => [name, dayOfPart(part.path)])),
      });
      const merged = compacted.flatMap(({ parts, into, expired }) =>
        into ? { ...fileOf(into), merges: expired.length ? undefined : parts.map(below) } : [],
      );
      await recordLakeChange(tx, pipeline.name, run.id, {
        folder,
        format: 'delta',
        columns: [...columns, ...dated],
        partitionBy: namesOf(dated),
        add: [...added.map(fileOf), ...merged],
        remove: [...removed, ...compacted.flatMap(({ parts }) => parts)].map(below),
      });
    }
  }
}
