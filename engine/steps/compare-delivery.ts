import { stat } from 'node:fs/promises';
import { hasWideRecords, lastCompared } from '../control/ledger.js';
import { noteCompared, readNewDeliveries } from '../control/run-files.js';
import { readResults } from '../control/steps.js';
import { fieldOf, isCompared, type Source } from '../definition/pipeline.js';
import { typeOf } from '../duckdb/column.js';
import { withSession } from '../duckdb/session.js';
import { RunLake } from '../lake/run-lake.js';
import type { Extent } from '../model/keyed/timeline.js';
import { States } from '../model/state/states.js';
import type { TableState } from '../model/state/table-state.js';
import { PROVENANCE } from '../model/syntax/provenance.js';
import { copyBronze } from '../readers/copy-bronze.js';
import { ident, literal, scanParquet } from '../sql/quote.js';
import { dayFolder } from '../storage/lake-layout.js';
import { compareRecords, type RecordDifference } from './compare/compare-records.js';
import { heldBy } from './compare/held-records.js';
import { refuseIncomplete } from './compare/refuse-incomplete.js';
import { loadingBatches, readWorkPlan, sourcesToCompare } from './run/read-plan.js';
import { runStep, type StepContext } from './run/run-step.js';
import { readIngested, type Comparison, type DatabaseRead } from './run/step-results.js';

/**
 * Compares a source's new delivery with what the source holds, and leaves in bronze only the records that came and marks
 * for those that are gone. A snapshot with a `time` stays whole, since it may belong before those that are stored.
 */
export function compareSource(context: StepContext, runId: number, index: number): Promise<Comparison> {
  const { database, signal } = context;
  return runStep(context, runId, 'compareDelivery', index, (attempt) =>
    withSession(async (session) => {
      const [plan, ingested] = await Promise.all([readWorkPlan(database, runId), readIngested(database, runId)]);
      const { pipeline, work } = plan;
      const source = sourcesToCompare(plan)[index]!;
      const files = await readNewDeliveries(database, runId, source.name);
      const batches = loadingBatches(work, source.name);
      const lake = new RunLake(session, context, pipeline.name, runId);
      const partOf = (batch: number) => ingested.get(batch)!.bronze.path;
      const unended = new Set(batches.flatMap((batch) => ingested.get(batch)!.unended ?? []));
      const last = await lastCompared(database, pipeline.name, source.name);
      if (!source.database) {
        const delivered = files.map((file) => ({ ...file, isUnended: unended.has(file.file_id) }));
        await refuseIncomplete(session, plan, source, {
          delivered,
          last,
          parts: () => lake.fetch(batches.map(partOf)),
        });
      }
      const result: Comparison = { bronze: {} };
      if (!isCompared(source)) return attempt.commit(() => result);

      const reads = [...(await readResults<DatabaseRead>(database, runId, 'readDatabase')).values()];
      const {
        position,
        isWhole = true,
        mayRepeat = true,
      } = reads.find((read) => read.sources[source.name])?.sources[source.name] ?? {};
      const held = await heldBy(database, plan, source);
      const records = files.reduce((sum, { read }) => sum + read, 0);

      if (await hasWideRecords(database, pipeline.name, runId)) await session.expectWideRows();
      let difference: RecordDifference | undefined;
      if (held && mayRepeat && records) {
        const { state } = held;
        const parts = await lake.fetch(batches.map(partOf));
        const latest = isWhole ? '' : withinCursor(source, state, parts);
        difference = await lake
          .partly(async () =>
            compareRecords(session, source, {
              delivered: { parts, files, records },
              stored: { parts: await lake.fetch(held.parts), files: held.deliveries },
              current: `select ${PROVENANCE} as _row from (${await new States(session, lake).all(state)}) ${latest}`,
              isWhole,
              passed: ingested.get(batches[0]!)!.passed,
            }),
          )
          .catch((error: unknown) => lake.blameDamage(error));
      }

      for (const batch of difference ? batches : []) {
        const parts = await lake.fetch([partOf(batch)]);
        const gone = isWhole && batch === files[0]!.batch ? files[0] : undefined;
        const { out, rows } = await copyBronze(session, difference!.bronzeOf(parts, gone), parts);
        const { size } = await stat(out);
        result.bronze[batch] = {
          path: await lake.save(out, dayFolder('bronze', source.name, plan.processDate)),
          size,
          rows,
        };
      }
      const extent: Extent = !isWhole ? 'part' : difference ? 'whole' : 'first';
      const noted = files.map(({ file_id, read }) => ({
        file_id,
        unchanged: difference ? read - (difference.came.get(file_id) ?? 0) : 0,
        compared: { extent, position, isUnended: unended.has(file_id) || undefined },
      }));
      return attempt.commit(async (tx) => {
        await noteCompared(tx, runId, noted);
        return result;
      });
    }, signal),
  );
}

/** A filter for the stored rows that a read by cursor, in these bronze `parts`, can have again. Too few only cost space. */
function withinCursor({ columns, cursor, time_zone }: Source, { stateColumns }: TableState, parts: string[]): string {
  const rule = columns.find(
    (each) => fieldOf(each) === cursor && !each.clean && !(each.time_zone ?? time_zone) && !each.format,
  );
  const type = (rule && typeOf(stateColumns, rule.name)) ?? '';
  if (!/^(U?[A-Z]*INT(EGER)?|DECIMAL\(.*\)|DATE|TIMESTAMP[A-Z ]*)$/.test(type)) return '';
  const value = `try_cast(_raw ->> ${literal(`/${cursor!.replaceAll('~', '~0').replaceAll('/', '~1')}`)} as ${type})`;
  return `where coalesce(${ident(rule!.name)} >= (select min(try(${value})) from ${scanParquet(parts)}), true)`;
}
