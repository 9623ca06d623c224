import type { Pipeline } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import type { TableOutcome } from '../run-summary.js';
import type { BoundModel, BoundTable } from './bound-table.js';
import type { DatedDelivery } from './keyed/timeline.js';
import { FILE_ORDER } from './pick-winners.js';
import type { RowChange } from './state/difference.js';
import type { States } from './state/states.js';
import { emptyState, type TableState } from './state/table-state.js';

/** What a run has made of a table so far. */
export interface Build extends Pick<TableOutcome, 'mode' | 'reason'> {
  state: TableState;
  warning?: string;
}

/** What the building of tables works with. */
export interface ModelRun {
  session: Session;
  states: States;
  pipeline: Pipeline;
  model: BoundModel;
  /** Each table's state at the last publish, and the copy of each borrowed dimension. */
  published: Record<string, TableState>;
  builds: Record<string, Build>;
  /** A query for a source's silver. */
  silver(source: string): Promise<string>;
  /** The local files behind that query, where the run has them. */
  silverFiles?(source: string): Promise<string[]>;
  /** The rows that this run's new, corrected and undone files add to a source's silver and remove from it. */
  silverChange(source: string): Promise<RowChange>;
  /**
   * A query for a source's rejects, if it has any, in the files that this run has `kept`, removed (`gone`) or added
   * (`came`). It has at least the columns `_row`, `file`, `line` and `passed` of `starlift.rejects`.
   */
  rejects(source: string, sides: ('kept' | 'gone' | 'came')[]): Promise<string | undefined>;
  /** A keyed source's deliveries, in order of arrival. */
  deliveries(source: string): Promise<DatedDelivery[]>;
  /** A query for the records that a compared source's deliveries have marked as gone, as `goneRecords` gives it. */
  marks(source: string): Promise<string | undefined>;
  /** Skips `max_deleted` and `max_rejected`, for runs such as an undo that only restore what was accepted before. */
  ignoresLimits?: boolean;
}

/**
 * The state that a build adds its rows to: the published one if it is incremental, and else an empty one that goes on
 * counting keys. `replaced` is the published state that a recompute does away with, if that has rows.
 */
export function startOf(
  run: ModelRun,
  table: BoundTable,
  incremental: boolean,
): { base: TableState; replaced?: TableState } {
  const published = run.published[table.name];
  if (incremental) return { base: published! };
  return { base: emptyState(table, published?.nextKey), replaced: published?.parts.length ? published : undefined };
}

export const inOneLine = (...warnings: (string | undefined)[]): string | undefined =>
  warnings.filter(Boolean).join(' ') || undefined;

/** Gives the session the order of the files, which settles which of several rows with one natural key or grain wins. */
export async function setFileOrder(session: Session, idsAsJson: string): Promise<void> {
  await session.run(
    `create or replace temp table ${FILE_ORDER} as select unnest(ids) as file_id, generate_subscripts(ids, 1) as rank
     from (select from_json($1::json, '["bigint"]') as ids)`,
    [idsAsJson],
  );
}
