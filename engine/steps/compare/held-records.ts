import { isDeepStrictEqual } from 'node:util';
import { deliveriesSinceFirst } from '../../control/ledger.js';
import { readNewDeliveries } from '../../control/run-files.js';
import { namesFile, type Source } from '../../definition/pipeline.js';
import type { Session } from '../../duckdb/session.js';
import { RunLake } from '../../lake/run-lake.js';
import { States } from '../../model/state/states.js';
import { PROVENANCE } from '../../model/syntax/provenance.js';
import type { WorkPlan } from '../../plan/run-plan.js';
import type { Queryable } from '../../postgres/database.js';
import { fileIdOf, goneRecords, ROWS_PER_FILE } from '../../readers/bronze.js';
import { formatNameOf, formatOf } from '../../readers/formats.js';
import type { KnownFile } from '../../readers/output/pass-over.js';
import { readerRecordOf } from '../../readers/reader-record.js';
import { scanParquet } from '../../sql/quote.js';
import { folderValues } from '../../storage/folder-values.js';
import { threadBytes } from '../../threads/run-job.js';
import { usesQuickPath } from '../../tuning.js';
import { readWorkPlan } from '../run/read-plan.js';
import type { StepContext } from '../run/run-step.js';

/** What a compared source holds: its deliveries since the latest `first` one, and the state of its current rows. */
export async function heldBy(db: Queryable, { pipeline, published, work }: WorkPlan, source: Source) {
  const state = published.keyed?.[work.model.keyed[source.name]!.name]?.state;
  const deliveries = state ? await deliveriesSinceFirst(db, pipeline.name, source.name) : [];
  const isLost = work.lostParts.some((part) => part.startsWith(`bronze/${source.name}/`));
  // Under other settings, the same text may be another record.
  if (!state || isLost || !isDeepStrictEqual(deliveries.at(-1)?.reader, readerRecordOf(source))) return undefined;
  return { state, deliveries, parts: [...new Set(deliveries.flatMap(({ bronze_part }) => bronze_part ?? []))] };
}

/** A larger file's list of held records would take too much memory. */
const MOST_KNOWN_RECORDS = 2 ** 27;

/** If a snapshot is one large file of text, as its first was: that one, whose records the reader may pass over. */
export async function findKnownFile(
  context: StepContext,
  session: Session,
  runId: number,
  source: Source,
): Promise<KnownFile | undefined> {
  const { database } = context;
  const [file, ...others] = await readNewDeliveries(database, runId, source.name);
  if (!usesQuickPath('pass-over') || others.length || file!.size <= threadBytes()) return undefined;
  const plan = await readWorkPlan(database, runId);
  const held = plan.work.erasing ? undefined : await heldBy(database, plan, source);
  const { file_id: id, path, read, skipped, bronze_part } = held?.deliveries[0] ?? {};
  if (!held || !bronze_part || read! + skipped! > MOST_KNOWN_RECORDS) return undefined;
  const isText = [path!, file!.path].every((each) => !formatOf(each, source).binary);
  if (!isText || contextOf(source, path!) !== contextOf(source, file!.path)) return undefined;

  const lake = new RunLake(session, context, plan.pipeline.name, runId);
  const parts = await lake.partly(() => lake.fetch(held.parts));
  const rows = await lake.partly(() => new States(session, lake).all(held.state));
  const [found] = await session
    .all<{ held: string | null; first: string }>(
      `select bitstring_agg(${PROVENANCE} & ${ROWS_PER_FILE - 1}, 1, ${read! + skipped! + 1})::varchar as held, min(${PROVENANCE}) as first
       from (${rows}) anti join (${goneRecords(parts)}) on ${PROVENANCE} = gone where ${fileIdOf(PROVENANCE)} = ${id}`,
    )
    .catch((error: unknown) => lake.blameDamage(error));
  if (!found!.held) return undefined;
  const part = parts[held.parts.indexOf(bronze_part)]!;
  const [{ header }] = (await session.all(
    `select _header as header from ${scanParquet([part])} where _row = ${found!.first}`,
  )) as [{ header: string[] | null }];
  return { id: id!, part, header: header ?? [], held: found!.held };
}

/** What a source's columns may take from a file's path. */
export const contextOf = (source: Source, path: string): string =>
  JSON.stringify([formatNameOf(path, source), namesFile(source) ? path : [...folderValues(path)]]);
