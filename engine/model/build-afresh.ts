import { copyBorrowed } from './borrowed-dimension.js';
import { keyedTablesOf } from './bound-table.js';
import { buildDimensions, buildRemaining } from './build-tables.js';
import type { DatedDelivery } from './keyed/timeline.js';
import type { ModelRun } from './model-run.js';
import { UNCHANGED } from './plan-table.js';
import { hasRows } from './relations.js';

/** Queries for a source's rows and its rejects. */
export interface SourceRows {
  silver: string;
  rejects?: string;
  /** Of a keyed source. */
  deliveries?: DatedDelivery[];
  marks?: string;
}

/**
 * Computes every table from all of its sources' rows, outside a run. The session must hold the lookups and the order of
 * the files. The `published` states give only keys, each to the natural key that had it. A published table that reads the
 * clock would come out differently, so it stands as it is, as borrowed keys do.
 */
export async function buildAfresh(
  given: Pick<ModelRun, 'session' | 'states' | 'pipeline' | 'model' | 'published' | 'ignoresLimits'>,
  sources: Map<string, SourceRows>,
): Promise<ModelRun> {
  const { session, model, published } = given;
  const run: ModelRun = {
    ...given,
    builds: {},
    silver: (source) => Promise.resolve(sources.get(source)!.silver),
    silverChange: () => Promise.resolve({}),
    deliveries: (source) => Promise.resolve(sources.get(source)!.deliveries!),
    marks: (source) => Promise.resolve(sources.get(source)!.marks),
    async rejects(source) {
      const { rejects } = sources.get(source)!;
      return rejects && (await hasRows(session, rejects)) ? rejects : undefined;
    },
  };
  for (const { name } of [...model.borrowed, ...model.tables.filter((table) => table.volatile)])
    if (Object.hasOwn(published, name)) run.builds[name] = { ...UNCHANGED, state: published[name]! };
  for (const dimension of model.borrowed) if (!run.builds[dimension.name]) await copyBorrowed(run, dimension);

  const decisions = [...keyedTablesOf(model), ...model.tables].map(
    ({ name }) => [name, { mode: 'recompute', reason: 'a clean load' }] as const,
  );
  // `referencesChanged` makes the build retire every inferred member that no row points to.
  const plan = { decisions: Object.fromEntries(decisions), referencesChanged: true };
  await buildDimensions(run, plan);
  await buildRemaining(run, plan);
  return run;
}
