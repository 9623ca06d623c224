import { idents } from '../sql/quote.js';
import { identityOf, KIND, selfReferences, type BoundTable } from './bound-table.js';
import { concernedRows, movesUnder } from './change/moved-members.js';
import type { ModelRun } from './model-run.js';
import { resolveReferences } from './resolve-references.js';
import { keysOf } from './state/among.js';
import { newParts } from './state/table-state.js';

/**
 * Resolves a dimension's references to itself, which has to wait until all members have their keys. It covers the
 * members that this build wrote, and those that refer to a member whose key it changed.
 */
export async function resolveSelfReferences(run: ModelRun, table: BoundTable): Promise<void> {
  const references = selfReferences(table);
  const build = run.builds[table.name]!;
  if (!references.length || build.mode === 'unchanged') return;
  const { session, states } = run;
  const written = await states.all(build.state, newParts(run.published[table.name], build.state));
  const moves = build.mode === 'incremental' ? await movesUnder(run, table, references) : [];
  const keys = await keysOf(session, identityOf(table), [written, ...(await concernedRows(run, table, moves))]);
  const members = await session.materialize(
    `from ${(await states.slice(build.state, keys)).name} where ${KIND} = 'member'`,
  );

  const rows = `(select * exclude (${idents(references.map(({ column }) => column))}) from ${members.name})`;
  // This may add inferred members to the build's state.
  const { query, unmatched } = await resolveReferences(run, table, rows, references);
  const next = { ...build.state, unmatched: [...new Set([...build.state.unmatched, ...unmatched])] };
  build.state = await states.replace(table.name, next, members, query);
}
