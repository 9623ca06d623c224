import type { Source } from '../../definition/pipeline.js';
import { withSession } from '../../duckdb/session.js';
import { createLookupTables } from '../../model/lookup-table.js';
import { earlierReadings, findErased } from '../../rules/erased-records.js';
import { erasuresOf, isErased } from '../../rules/erased-values.js';
import { ident } from '../../sql/quote.js';
import { counted } from '../../wording.js';
import type { Check } from './clean-again.js';

/** Notes a problem if a source's `silver` has records with an erased value, also one that was erased under its former name. */
export async function checkErasures(
  { session, snapshot, lake, findings }: Check,
  source: Source,
  silver: string,
): Promise<void> {
  const { pipeline, lookups, erasures: stored } = snapshot.plan;
  const erasures = erasuresOf({ ...stored, values: [...stored.values, ...snapshot.inherited] }, source.name);
  if (!erasures) return;
  const rows = (query: string, own = session) => own.all<{ _row: string }>(`select _row from (${query})`);
  const found = await rows(`from (${silver}) where ${isErased(erasures, ident)}`);

  // If the column's rule has changed since the erasure, silver spells the value differently, so search bronze too.
  const live = snapshot.accounts.filter((file) => file.source === source.name && file.live);
  for (const part of earlierReadings(source, erasures).length ? new Set(live.map((file) => file.bronze_part)) : []) {
    if (!lake.isSound(part)) continue;
    const paths = new Map(live.filter((file) => file.bronze_part === part).map(({ file_id, path }) => [file_id, path]));
    await withSession(async (own) => {
      await createLookupTables(own, lookups);
      const { typed } = await findErased(own, source, erasures, await lake.fetch([part]), paths);
      for (const query of typed) found.push(...(await rows(query, own)));
    }, session.signal);
  }
  if (!found.length) return;
  const remedy = snapshot.inherited.some((value) => value.source === source.name)
    ? `Run "starlift run ${pipeline.name}", which erases them.`
    : `Erase them again, by the value that "starlift trace ${pipeline.name} ${found[0]!._row}" leads to.`;
  const count = new Set(found.map(({ _row }) => _row)).size;
  findings.problems.push(
    `${source.name}: ${counted(count, 'record has', 'records have')} a value that was erased.\n${remedy}`,
  );
}
