import { idents } from '../sql/quote.js';
import { KIND, namesOf, type Reads } from './bound-table.js';
import type { ModelRun } from './model-run.js';
import { expose } from './relations.js';

/**
 * Gives the names in a query their rows. The sources in `newRowsOf` show only this run's.
 * Placeholders are made from tables' rows, so tables' SQL must not see them in turn. Checks do.
 */
export async function exposeReads(
  run: ModelRun,
  reads: Reads,
  { newRowsOf = [], placeholders = false }: { newRowsOf?: string[]; placeholders?: boolean },
): Promise<void> {
  const { session, states } = run;
  for (const name of reads.sources)
    await expose(session, name, await run.silver(name, newRowsOf.includes(name) ? 'new' : 'all'));
  for (const name of reads.tables) {
    const { state } = run.builds[name]!;
    const query =
      placeholders || !namesOf(state.stateColumns).includes(KIND)
        ? await states.visible(state)
        : `select ${idents(namesOf(state.columns))} from (${await states.all(state)}) where ${KIND} in ('member', 'unknown')`;
    await expose(session, name, query);
  }
  for (const name of reads.views) await expose(session, name, run.pipeline.views[name]!);
}
