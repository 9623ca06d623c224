import { namesOf } from '../duckdb/column.js';
import { idents } from '../sql/quote.js';
import { KIND, type Reads } from './bound-table.js';
import { rowsOfSource } from './keyed/read-keyed.js';
import type { ModelRun } from './model-run.js';
import { expose, exposeSource } from './relations.js';
import { isVisible, type TableState } from './state/table-state.js';

/** Creates the views through which a query reads its inputs. `instead` replaces some inputs' rows, by name. */
export async function exposeReads(run: ModelRun, reads: Reads, instead = new Map<string, string>()): Promise<void> {
  const { session, states } = run;
  for (const name of reads.sources)
    await exposeSource(session, name, instead.get(name) ?? (await rowsOfSource(run, name)), reads.bare);
  for (const name of reads.tables) {
    const { state } = run.builds[name]!;
    await expose(session, name, instead.get(name) ?? seenBy(reads, name, state, await states.all(state)));
  }
  for (const name of reads.views) await expose(session, name, run.pipeline.views[name]!);
}

/** A state's `rows` as users' SQL sees them: published columns only, and inferred members only for `inferredOf`. */
export function seenBy(reads: Reads, table: string, state: TableState, rows: string): string {
  const isSeen = reads.inferredOf.includes(table) ? isVisible(state) : `${KIND} in ('member', 'unknown')`;
  return `select ${idents(namesOf(state.columns))} from (${rows}) where ${isSeen}`;
}
