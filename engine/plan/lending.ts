import { findDeployment, readBorrowers } from '../control/deployments.js';
import { readPublished, type Published, type PublishedTable } from '../control/published.js';
import { borrowedBy, splitBorrowed } from '../definition/borrowed.js';
import type { Pipeline } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { suggest } from '../definition/suggest.js';
import { typeOf } from '../duckdb/column.js';
import { DefinitionError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import { borrowedDimension, type Lent } from '../model/borrowed-dimension.js';
import type { BoundTable } from '../model/bound-table.js';
import { emptyState, type TableState } from '../model/state/table-state.js';
import type { Queryable } from '../postgres/database.js';
import { bindPipeline } from './bind-pipeline.js';
import { resolvePipeline } from './resolve-pipeline.js';

/**
 * The published states of the dimensions that a pipeline borrows. Pipelines can be deployed in any order, so a deploy
 * is `lenient`: it leaves out what has not been loaded yet.
 */
export async function readLent(db: Queryable, pipeline: Pipeline, lenient = false): Promise<Lent> {
  const lent: Lent = {};
  for (const name of borrowedBy(pipeline)) {
    const [lender, dimension] = splitBorrowed(name) as [string, string];
    const keyed = Object.entries((await readPublished(db, lender)).tables).filter(([, table]) => isLendable(table));
    const found = keyed.find(([each]) => each === dimension);
    if (found) lent[name] = found[1].state;
    if (found ?? lenient) continue;

    const table = pipeline.tables.find(({ references }) => references.some((each) => each.dimension === name))!;
    const { column } = table.references.find((each) => each.dimension === name)!;
    const known = keyed.map(([each]) => each);
    const [finding, remedy] = (await findDeployment(db, lender))
      ? [
          `${lender} has loaded no dimension "${dimension}" with a key`,
          `${known.length ? `${suggest(dimension, known)} If it is new, run` : 'Run'} ${lender} first.`,
        ]
      : [`there is no pipeline "${lender}"`, 'Correct the name, or run that pipeline first.'];
    throw new DefinitionError(`${placeOf(pipeline, [...pathOf(table), 'references', column])}: ${finding}.\n${remedy}`);
  }
  return lent;
}

/** Refuses a change to a dimension that other pipelines borrow, if it would break their keys or their matching. */
export async function protectBorrowers(
  db: Queryable,
  pipeline: Pipeline,
  tables: BoundTable[],
  published: Published,
): Promise<void> {
  for (const { dimension, borrowers } of await readBorrowers(db, pipeline.name)) {
    const last = Object.hasOwn(published.tables, dimension) ? published.tables[dimension] : undefined;
    if (!last || !isLendable(last)) continue;
    const table = tables.find(({ name, kind }) => name === dimension && kind === 'dimension');
    const change = await breakingChange(db, `${pipeline.name}.${dimension}`, borrowers, last.state, table);
    if (!change) continue;
    throw new DefinitionError(
      `${placeOf(pipeline, table ? pathOf(table) : [])}: ${dimension} is borrowed by ${borrowers.join(', ')}, and this definition ${change}.\n` +
        `Leave it as it was, and add the new form under another name. Once no deployed pipeline refers to ${pipeline.name}.${dimension}, it can go.`,
    );
  }
}

/** Whether a table is a loaded dimension with a key. A dimension's key is an integer, and a fact's a bigint. */
const isLendable = ({ state, fingerprint }: PublishedTable) =>
  !!fingerprint && typeOf(state.stateColumns, state.key ?? '') === 'INTEGER';

async function breakingChange(db: Queryable, name: string, borrowers: string[], was: TableState, table?: BoundTable) {
  if (!table) return 'removes or renames it';
  if (!table.key) return 'takes its key away';
  // A renamed key column cannot be told from a different column, so any change of name counts.
  if (table.identity.join().toLowerCase() !== was.identity.join().toLowerCase()) return 'gives it another natural key';
  const next = emptyState(table);
  if (hashOf(borrowedDimension(name, was)) === hashOf(borrowedDimension(name, next))) return undefined;

  for (const borrower of borrowers) {
    const { definition, defaults } = (await findDeployment(db, borrower))!;
    const faultWith = async (state: TableState) => {
      try {
        const pipeline = resolvePipeline(definition, { inherited: [defaults], lenient: true });
        return void (await bindPipeline(pipeline, definition.lookups, { [name]: state }));
      } catch (error) {
        if (!(error instanceof DefinitionError)) throw error;
        return error.message.split('\n')[0]!;
      }
    };
    const fault = await faultWith(next);
    if (fault && !(await faultWith(was))) return `does not fit ${fault.replace(/\.$/, '')}`;
  }
  return undefined;
}
