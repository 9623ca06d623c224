import { FORMAT_VERSION } from '../../control/migrate.js';
import { hashOf } from '../../hash-of.js';
import type { BoundModel } from '../../model/bound-table.js';
import { fingerprintOf } from '../../model/plan-table.js';
import { filesOf } from '../../model/state/table-state.js';
import { nextPublished } from '../../plan/next-published.js';
import { planHash, rulesHash } from '../../plan/plan-hashes.js';
import { locationOf } from '../../targets/targets.js';
import type { Snapshot } from './take-snapshot.js';

/** What has changed since the last publish, if anything. Only hashes of what that was computed from are kept. */
export function changedSince({ plan, accounts, mark }: Snapshot, model: BoundModel): string | undefined {
  const { pipeline, published, lookups, lent = {} } = plan;
  if (published.hash === planHash(plan)) return undefined;

  for (const table of model.tables) {
    const last = published.tables[table.name];
    if (!last?.fingerprint) return `the table ${table.name} is new`;
    const now = fingerprintOf(pipeline, model, lookups, table);
    const what = Object.keys({ ...now, ...last.fingerprint }).find((name) => now[name] !== last.fingerprint![name]);
    if (what) return `for ${table.name}, ${what} changed`;
    if (last.location !== locationOf(pipeline, table)) return `${table.name} has another place`;
  }
  const { sources } = nextPublished(plan, model, {});
  for (const source of pipeline.sources) {
    const [now, last] = [sources[source.name]!, published.sources[source.name]];
    const latest = accounts.filter(({ live, run_id }) => live && run_id === mark.run);
    const hasOtherRules = latest.some((file) => file.source === source.name && file.rules !== rulesHash(source));
    if (hasOtherRules || hashOf([now.columns, now.inputs]) !== hashOf([last?.columns, last?.inputs]))
      return `the rules of ${source.name}, or a lookup in them, changed`;
  }
  for (const { name, stateColumns } of model.borrowed ?? []) {
    if (hashOf(stateColumns) !== hashOf(published.borrowed?.[name]?.stateColumns ?? []))
      return `${name} has other columns`;
  }

  // The hash also differs after an upgrade and after a lender's run, and is empty if some SQL reads the clock.
  const isAsLent = Object.entries(lent).every(
    ([name, state]) => published.borrowed?.[name]?.copyOf === hashOf(filesOf(state)),
  );
  const isTelling = published.hash && published.version === FORMAT_VERSION && isAsLent;
  return isTelling ? 'the definition, a rule or a lookup changed' : undefined;
}
