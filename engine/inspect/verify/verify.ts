import { setTimeout as sleep } from 'node:timers/promises';
import { readPublishMark, type PublishMark } from '../../control/accounts.js';
import { statesOf } from '../../control/published.js';
import { withSession, type Session } from '../../duckdb/session.js';
import { AccessError, DataError, DefinitionError, messageOf, StarliftError } from '../../errors.js';
import type { LakeContext } from '../../lake/lake-context.js';
import { COPY_FOLDER } from '../../lake/lake-copy.js';
import { assertLakeMatches, isCopyWhole } from '../../lake/lake-marker.js';
import { findAlteredLayers } from '../../lake/mend-layers.js';
import { versionOf } from '../../model/borrowed-dimension.js';
import { buildAfresh, type SourceRows } from '../../model/build-afresh.js';
import { createLookupTables } from '../../model/lookup-table.js';
import { setFileOrder } from '../../model/model-run.js';
import { States } from '../../model/state/states.js';
import { filesOf, rowCount } from '../../model/state/table-state.js';
import { bindPipeline } from '../../plan/bind-pipeline.js';
import { inLake } from '../../storage/lake-layout.js';
import { LakeMismatch } from '../../storage/lake-mismatch.js';
import { showLocation } from '../../targets/targets.js';
import { changedSince } from './changed-since.js';
import { CheckedLake } from './checked-lake.js';
import { cleanAgain } from './clean-again.js';
import { compareTable } from './compare-table.js';
import { checkErasures } from './find-erased.js';
import { takeSnapshot, type Snapshot } from './take-snapshot.js';
import type { TableVerdict, Verification } from './verification.js';

const TRIES = 5;
const FOLLOW_WAIT_MS = 60_000;

/**
 * Compares what a pipeline has published with a clean computation. It stores only the hashes that older parts lack. It
 * does not take the turn, so a run may publish meanwhile and delete files that it reads. A pass still stands, since it
 * comes from one snapshot. A failure is tried again if a run has published.
 */
export async function verify(context: LakeContext, pipeline: string): Promise<Verification> {
  for (let tries = 0; tries < TRIES; tries++) {
    const before = await settledMark(context, pipeline);
    const hasMoved = async () => {
      const { run, files, isBehind } = await readPublishMark(context.database, pipeline);
      return run !== before.run || files !== before.files || isBehind !== before.isBehind;
    };
    try {
      const result = await withSession((session) => verifyOnce(session, context, pipeline), context.signal);
      if (result.passed || !(await hasMoved())) return result;
    } catch (error) {
      if (context.signal.aborted || !(await hasMoved())) throw error;
    }
  }
  throw new StarliftError(
    `${pipeline}: a run published during each of ${TRIES} tries to verify it.\nPause its schedule, and verify again.`,
  );
}

/** Waits for a run that has just published to bring its Delta tables and CSV files up to date. */
async function settledMark({ database, signal }: LakeContext, pipeline: string): Promise<PublishMark> {
  for (const start = Date.now(); ; await sleep(200, undefined, { signal })) {
    const mark = await readPublishMark(database, pipeline);
    if (!mark.isBehind || !mark.isBusy || Date.now() - start > FOLLOW_WAIT_MS) return mark;
  }
}

async function verifyOnce(session: Session, context: LakeContext, pipeline: string): Promise<Verification> {
  const snapshot = await takeSnapshot(session, context, pipeline);
  const tables: Verification['tables'] = {};
  for (const [name, last] of Object.entries(snapshot.plan.published.tables)) {
    if (last.fingerprint)
      tables[name] = {
        ...notCompared(),
        rows: rowCount(last.state),
        target: last.target,
        location: showLocation(context.lake, pipeline, last),
      };
  }
  const result: Verification = {
    pipeline,
    run_id: snapshot.mark.run,
    passed: false,
    tables,
    problems: [],
    warnings: [],
  };
  try {
    await compareAll(session, context, snapshot, result);
  } catch (error) {
    if (!(error instanceof LakeMismatch || error instanceof DataError)) throw error;
    const repair = `starlift repair ${pipeline}`;
    const needsRemedy = error instanceof LakeMismatch && !error.message.includes('starlift repair');
    result.problems.push(messageOf(error) + (needsRemedy ? ` If that is not to be had, run "${repair}".` : ''));
  }
  return result;
}

const notCompared = (): Omit<TableVerdict, 'rows' | 'target' | 'location'> => ({
  status: 'skipped',
  reason: 'a problem kept it from being computed',
  missing: { count: 0, rows: [] },
  extra: { count: 0, rows: [] },
});

/** Fills in the result as far as it can get. */
async function compareAll(session: Session, context: LakeContext, snapshot: Snapshot, result: Verification) {
  const { pipeline, published, lookups, lent } = snapshot.plan;
  const needsRun = (finding: string) =>
    new DataError(
      `${pipeline.name} cannot be verified: ${finding}.\nRun "starlift run ${pipeline.name}", and verify again.`,
    );
  await assertLakeMatches(context, pipeline.name);
  if (snapshot.mark.run === null) throw needsRun('it has published nothing yet');
  if (published.unwritten) throw needsRun('its tables have yet to be written after a restore or a repair');
  if (snapshot.mark.isBehind) throw needsRun(`the lake has yet to follow run ${snapshot.mark.run}`);
  const lake = await CheckedLake.open(session, context, snapshot, result);
  const altered = await findAlteredLayers(context, pipeline).catch((error: unknown) => {
    if (!(error instanceof AccessError)) throw error;
    result.problems.push(error.message);
    return [];
  });
  for (const { folder } of altered)
    result.warnings.push(
      `The Delta log of ${folder} lists other files than the ledger. The next run puts its own back.`,
    );
  if (!(await isCopyWhole(context.lake, pipeline.name))) {
    result.problems.push(
      `A file in ${inLake(context.lake, pipeline.name, COPY_FOLDER)} is missing or damaged, so a restored database could not catch up with the lake.\n` +
        `Run "starlift repair ${pipeline.name}" to write it again.`,
    );
  }

  const model = await bindPipeline(pipeline, lookups, lent).catch((error: unknown) => {
    throw error instanceof DefinitionError ? new DataError(error.message, { cause: error }) : error;
  });
  const change = changedSince(snapshot, model);
  if (change)
    throw needsRun(
      `${change} since its last run. If that edit should not be published, put back the earlier definition instead`,
    );

  for (const [name, state] of Object.entries(lent)) {
    if (published.borrowed?.[name]?.copyOf !== versionOf(state))
      result.warnings.push(
        `${name} has changed since this pipeline last ran. Its keys were checked as they were then.`,
      );
  }

  const check = { session, snapshot, lake, findings: result };
  const sources = new Map<string, SourceRows>();
  for (const source of pipeline.sources) {
    const cleaned = await cleanAgain(check, source, model.sources[source.name]!);
    if (!cleaned) continue;
    sources.set(source.name, cleaned);
    await checkErasures(check, source, cleaned.silver);
  }
  const states = [
    ...model.tables.map(({ name }) => published.tables[name]!.state),
    ...Object.values(published.borrowed ?? {}),
    ...Object.values(published.keyed ?? {}).map(({ state }) => state),
  ];
  // A missing or damaged file has been reported already, and the tables cannot be computed without it.
  if (sources.size < pipeline.sources.length || !states.flatMap(filesOf).every((path) => lake.isSound(path))) return;

  await createLookupTables(session, lookups);
  await setFileOrder(session, snapshot.fileOrder);
  // `max_deleted` is off, since every published deletion was accepted when it was made.
  const given = { session, pipeline, model, published: statesOf(published), ignoresLimits: true };
  const run = await buildAfresh({ ...given, states: new States(session, lake) }, sources);
  for (const table of model.tables)
    Object.assign(result.tables[table.name]!, { reason: undefined }, await compareTable(check, run, table));
  const isAmiss = Object.values(result.tables).some(({ status }) => status === 'different' || status === 'unreadable');
  result.passed = !isAmiss && !result.problems.length;
  if (result.passed) await lake.recordProved(context.database, pipeline.name);
}
