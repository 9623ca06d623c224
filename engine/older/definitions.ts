// Releases 0.1 and 0.2 stored only hashes of the definition that they published.
import type { Published } from '../control/published.js';
import type { Lookup, Pipeline } from '../definition/pipeline.js';
import { hashOf } from '../hash-of.js';
import type { Lent } from '../model/borrowed-dimension.js';
import { VERSIONING, type Fingerprint } from '../model/plan-table.js';
import { filesOf } from '../model/state/table-state.js';

/** Whether the last publish was computed from this very definition, going by the hash that its release took. */
export function hasPublishedHash(
  pipeline: Pipeline,
  lookups: Record<string, Lookup>,
  lent: Lent,
  published: Published,
) {
  const { version, hash } = published;
  const added = version ? [version, ...Object.values(lent).map(filesOf)] : [];
  return hash === hashOf([{ ...pipeline, places: null }, lookups, ...added]);
}

/** Release 0.1 could cut some type 2 dimensions' versions wrongly. Their fingerprints differ now, so they are recomputed. */
export function mendedVersions(published: Published, fingerprints: Record<string, Fingerprint>): string[] {
  return Object.entries(published.version ? {} : fingerprints)
    .filter(([name, fingerprint]) => published.tables[name]?.fingerprint && fingerprint[VERSIONING])
    .map(
      ([name]) =>
        `${name}: an earlier release of Starlift could give its versions wrong keys or miss a version. ` +
        'This run has put the table right, and the tables that point to it.',
    );
}
