import type { Batch } from './batch.js';
import { toPlainNumber } from './cast/numbers.js';
import { slot, type ColumnPlan } from './plan.js';
import { hasFamily } from './type-tree.js';
import { countVotes, decide, filesWithCommaFields, inFiles, lendVotes, markQuestion } from './votes.js';

export interface NumberColumns {
  relation: string;
  /** The columns with a value that is not a plain number, and the others. */
  unusual: ColumnPlan[];
  usual: ColumnPlan[];
  /** SQL for whether a record's file may use a dot to group thousands. */
  dotMayGroup: string;
  /** The shredder has already cast some of the `usual` columns, so their text cannot be used to infer the mark. */
  isPartial: boolean;
}

/**
 * Works out each file's decimal mark. For each column that needs it, gives SQL that rewrites its text as a plain
 * number. Undefined if one column's mark depends on the others, and `isPartial` says that their text is gone.
 */
export async function settleMarks(
  batch: Batch,
  { relation, unusual, usual, dotMayGroup, isPartial }: NumberColumns,
): Promise<Map<ColumnPlan, string> | undefined> {
  const { decimal } = batch.source;
  if (decimal) return new Map(unusual.map((column) => [column, respell(column, String(decimal === ','))]));

  const count = (column: ColumnPlan) => countVotes(batch, relation, column, markQuestion(column, dotMayGroup));
  const votes = [];
  for (const column of unusual) votes.push(await count(column));
  const concernsOthers = votes.flat().some(({ first, second, either }) => second || (either && !first));
  if (concernsOthers && isPartial) return undefined;
  const voters = concernsOthers ? [...unusual, ...usual] : unusual;
  for (const column of voters.slice(unusual.length)) votes.push(await count(column));

  const onDoubt = (index: number, id: number) =>
    batch.drift.doubt(
      `"${voters[index]!.name}" is read with a decimal point, but a few values of other columns have a decimal comma. Set decimal to settle it`,
      batch.files.get(id)!.path,
    );
  const spellings = new Map<ColumnPlan, string>();
  for (const [index, files] of lendVotes(votes, onDoubt).entries()) {
    const column = voters[index]!;
    const unsettled = files.filter(({ first, second, either }) => either && !first && !second).map(({ id }) => id);
    const proven = hasFamily(column.tree, 'integer') ? await filesWithCommaFields(batch, unsettled) : [];
    const others = files.filter(({ id }) => !proven.includes(id));
    const withComma = [...proven, ...decide(batch, column, markQuestion(column, dotMayGroup), others)];
    if (withComma.length || unusual.includes(column)) spellings.set(column, respell(column, inFiles(withComma)));
  }
  return spellings;
}

function respell(column: ColumnPlan, commaIsMark: string): string {
  const text = slot('text', column);
  return `case when ${slot('native', column)} then ${text} else ${toPlainNumber(text, commaIsMark)} end`;
}
