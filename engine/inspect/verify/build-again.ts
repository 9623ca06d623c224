import type { BoundModel } from '../../model/bound-table.js';
import { buildDimensions, buildRemaining } from '../../model/build-tables.js';
import { createLookupTables } from '../../model/lookup-table.js';
import type { ModelRun } from '../../model/model-run.js';
import { FILE_ORDER } from '../../model/pick-winners.js';
import { UNCHANGED } from '../../model/plan-table.js';
import { hasRows } from '../../model/relations.js';
import { States } from '../../model/state/states.js';
import type { Check, CleanSource } from './clean-again.js';

/**
 * Computes every table from all of its sources' rows. The published states give only keys, each to the natural key that
 * had it. A table that reads the clock would come out differently, so it stands as published, as borrowed keys do.
 */
export async function buildAgain(
  { session, snapshot, lake }: Check,
  model: BoundModel,
  sources: Map<string, CleanSource>,
): Promise<ModelRun> {
  const { pipeline, lookups, published } = snapshot.plan;
  await createLookupTables(session, lookups);
  await session.run(
    `create temp table ${FILE_ORDER} as select unnest(ids) as file_id, generate_subscripts(ids, 1) as rank
     from (select from_json($1::json, '["bigint"]') as ids)`,
    [snapshot.fileOrder],
  );
  const states = {
    ...published.borrowed,
    ...Object.fromEntries(model.tables.map(({ name }) => [name, published.tables[name]!.state])),
  };
  const standing = [...(model.borrowed ?? []), ...model.tables.filter((table) => table.volatile)];
  const run: ModelRun = {
    session,
    pipeline,
    model,
    states: new States(session, lake),
    published: states,
    builds: Object.fromEntries(standing.map(({ name }) => [name, { ...UNCHANGED, state: states[name]! }])),
    silver: (source) => Promise.resolve(sources.get(source)!.silver),
    silverChange: () => Promise.resolve({}),
    async rejects(source) {
      const { rejects } = sources.get(source)!;
      return (await hasRows(session, rejects)) ? rejects : undefined;
    },
    // As in an undo, all that is published was accepted once, however many keys it deleted.
    isUpkeep: true,
  };
  const decisions = model.tables.map(({ name, volatile }) => [name, volatile ? UNCHANGED : RECOMPUTE] as const);
  // With that flag, every inferred member that no row points to is retired.
  const plan = { decisions: Object.fromEntries(decisions), referencesChanged: true };
  await buildDimensions(run, plan);
  await buildRemaining(run, plan);
  return run;
}

const RECOMPUTE = { mode: 'recompute', reason: 'verify' } as const;
