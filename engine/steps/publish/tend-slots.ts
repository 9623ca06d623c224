import { forgetSlot, readSlots, type Slots } from '../../control/slots.js';
import { readResults } from '../../control/steps.js';
import { messageOf } from '../../errors.js';
import { slotOf } from '../../plan/plan-reads.js';
import type { RunPlan } from '../../plan/run-plan.js';
import type { Database } from '../../postgres/database.js';
import type { ChangeLog } from '../../sources/source-kind.js';
import { placeOfDatabase, withConnection } from '../../sources/source-kinds.js';
import type { StepContext } from '../run/run-step.js';
import type { DatabaseRead } from '../run/step-results.js';

/**
 * After a publish, lets each database free the log that the run has followed, and removes the slots that no source uses
 * any more. Returns warnings, since the next run can make up for either.
 */
export async function tendSlots({ database, signal }: StepContext, runId: number, plan: RunPlan): Promise<string[]> {
  const { pipeline } = plan;
  const slots = Object.entries(await readSlots(database, pipeline.name));
  const reads = slots.length ? [...(await readResults<DatabaseRead>(database, runId, 'readDatabase')).values()] : [];
  const warnings: string[] = [];
  for (const [slot, place] of slots) {
    const followers = pipeline.sources.filter((source) => slotOf(plan, source) === slot);
    const positions = followers.map(
      ({ name }) => reads.find((read) => read.sources[name])?.sources[name]!.position.log,
    );
    try {
      if (!followers.length) await dropSlot(database, pipeline.name, slot, place, signal);
      // A repair may have read only some of them, and the others still need the log.
      else if (positions.every(Boolean))
        await withLog(database, place, signal, (log) => log.advance(slot, positions[0]!));
    } catch (error) {
      signal.throwIfAborted();
      warnings.push(
        `The replication slot ${slot} still holds back the log of ${place.database}. The next run tries again. ${messageOf(error)}`,
      );
    }
  }
  return warnings;
}

export async function dropSlot(
  db: Database,
  pipeline: string,
  slot: string,
  place: Slots[string],
  signal: AbortSignal,
) {
  await withLog(db, place, signal, (log) => log.drop(slot));
  await forgetSlot(db, pipeline, slot);
}

async function withLog(
  own: Database,
  { database, url_env }: Slots[string],
  signal: AbortSignal,
  work: (log: ChangeLog) => Promise<void>,
) {
  await withConnection(
    placeOfDatabase(database, url_env, own.url),
    signal,
    async ({ log }) => log && (await work(log)),
  );
}
