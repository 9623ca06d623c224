import { isCompared, type Lookup, type Pipeline } from '../definition/pipeline.js';
import { hashOf } from '../hash-of.js';
import { isKeyed, sourceBehind, type BoundModel, type BoundTable } from './bound-table.js';
import type { Build } from './model-run.js';
import { withIntervals } from './relations.js';

/** Hashes of a table's SQL, settings, lookups and columns. Each key is the phrase used to report its change. */
export type Fingerprint = Record<string, string>;

export type Decision = Pick<Build, 'mode' | 'reason'>;

/** What a run does that forces tables to be recomputed, rather than updated from the changed rows. */
export interface Upheavals {
  /** By source, why any of its rows may differ. */
  rewritten: Record<string, string | undefined>;
  /** Some source's files have new paths. */
  haveMoved: boolean;
  /** Why every table is computed from all its rows. */
  always?: string;
}

/** A fingerprint entry that forces a recompute of the type 2 dimensions whose versions release 0.1 could get wrong. */
export const VERSIONING = 'the way that its versions are made';

export function fingerprintOf(
  pipeline: Pipeline,
  model: BoundModel,
  lookups: Record<string, Lookup>,
  table: BoundTable,
): Fingerprint {
  const { reads, key, identity, orderBy, history, unknown, references } = table;
  const { snapshots, deleted, partial, validity } = table;
  const isVersioned =
    table.tracked.length > 0 || withIntervals(table.queryColumns).some((name) => history.includes(name));
  return Object.fromEntries(
    [
      ['its query or a param in it', [table.sql, reads.views.map((name) => pipeline.views[name])]] as const,
      ['its settings', [table.kind, key, identity, orderBy, history, unknown, references, reads.inferredOf]] as const,
      ...Object.entries({ snapshots, deleted, partial, validity }).flatMap(([name, value]) =>
        value ? [[`its setting ${name}`, value] as const] : [],
      ),
      ...reads.lookups.map((name) => [`the lookup ${name}`, lookups[name]] as const),
      ...reads.sources.map((name) => [`the columns of ${name}`, model.sources[sourceBehind(model, name)]] as const),
      ...reads.sources.flatMap((name) =>
        isKeyed(model, name) ? [[`the key of ${name}`, model.keyed[name]!.identity] as const] : [],
      ),
      ...(isVersioned ? [[VERSIONING, table.tracked] as const] : []),
      ...(table.source
        ? [['what it delivers', isCompared(pipeline.sources.find(({ name }) => name === table.source)!)] as const]
        : []),
      ['its columns', [table.columns, table.stateColumns]] as const,
    ].map(([what, value]) => [what, hashOf(value)]),
  );
}

const recompute = (reason: string): Decision => ({ mode: 'recompute', reason });

export const UNCHANGED: Decision = { mode: 'unchanged', reason: 'nothing that it reads changed' };

/**
 * A recompute, if the need for one can be told before any rows are read. Otherwise the table counts as unchanged until
 * `planUpdate` has seen what its inputs have gained and lost.
 */
export function planTable(
  table: BoundTable,
  fingerprint: Fingerprint,
  published: Fingerprint | undefined,
  { rewritten, haveMoved, always }: Upheavals,
): Decision {
  if (!published) return recompute('first load');
  if (always) return recompute(always);
  const changed = Object.keys({ ...fingerprint, ...published }).find((what) => fingerprint[what] !== published[what]);
  if (changed) return recompute(`${changed} changed`);
  if (table.volatile) return recompute('its query reads the clock, chance or files of its own');
  const source = table.reads.sources.find((name) => rewritten[name]);
  if (source) return recompute(`${source}: ${rewritten[source]}`);
  // Ties go to the later path, so a move can change a winner although no row of the tables that it reads changes.
  return haveMoved && table.identity.length && table.reads.tables.length ? recompute('files have moved') : UNCHANGED;
}
