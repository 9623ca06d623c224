import { hashOf } from '../../hash-of.js';
import type { BoundModel } from '../../model/bound-table.js';
import { fingerprintOf } from '../../model/plan-table.js';
import { nextPublished } from '../../plan/next-published.js';
import { planHash } from '../../plan/plan-hashes.js';
import { locationOf } from '../../targets/targets.js';
import type { Snapshot } from './take-snapshot.js';

/**
 * Says how the tables under this definition would differ from the published ones, or undefined if they would not. They
 * can if a borrowed dimension has changed, or if the published definition is not stored and the deployed one is used.
 */
export function changedSince({ plan }: Snapshot, model: BoundModel): string | undefined {
  const { pipeline, published, lookups } = plan;
  if (published.hash === planHash(plan)) return undefined;

  for (const table of model.tables) {
    const last = published.tables[table.name];
    if (!last?.fingerprint) return `the table ${table.name} is new`;
    const now = fingerprintOf(pipeline, model, lookups, table);
    const what = Object.keys({ ...now, ...last.fingerprint }).find((name) => now[name] !== last.fingerprint![name]);
    if (what) return `for ${table.name}, ${what} changed`;
    if (last.location !== locationOf(pipeline, table)) return `${table.name} has another place`;
  }
  const isDeclared = (name: string) => model.tables.some((table) => table.name === name);
  const left = Object.entries(published.tables).find(([name, last]) => last.fingerprint && !isDeclared(name));
  if (left) return `the table ${left[0]} was taken out`;
  const { sources } = nextPublished(plan, model, {});
  for (const source of pipeline.sources) {
    const [now, last] = [sources[source.name]!, published.sources[source.name]];
    if (hashOf([now.columns, now.inputs]) !== hashOf([last?.columns, last?.inputs]))
      return `the columns of ${source.name}, or a lookup in its rules, changed`;
  }
  for (const { name, stateColumns } of model.borrowed) {
    if (hashOf(stateColumns) !== hashOf(published.borrowed?.[name]?.stateColumns ?? []))
      return `${name} has other columns`;
  }
  return undefined;
}
