import type { Reference } from '../../definition/pipeline.js';
import { validityOf } from '../../definition/validity.js';
import { typeOf } from '../../duckdb/column.js';
import { hashOf } from '../../hash-of.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { KIND, outwardReferences, type BoundTable } from '../bound-table.js';
import type { ModelRun } from '../model-run.js';
import { sameValues } from '../relations.js';
import { matchOf, members } from '../resolve-references.js';
import { bothSides } from '../state/difference.js';
import { partsWith } from '../state/ranges.js';
import { isSameState, type Part, type TableState } from '../state/table-state.js';
import { Recompute } from './update.js';

/** A change in a dimension's keys, after which some rows of a referring table may need another key. */
export interface Move {
  dimension: string;
  /** Narrows a query for rows of the referring table to those whose key may have changed. */
  concerned(rows: string): string;
  /** The parts of the table's state that may hold such rows. */
  parts: Part[];
}

export async function movesUnder(
  run: ModelRun,
  table: BoundTable,
  references = outwardReferences(table),
): Promise<Move[]> {
  const moves: Move[] = [];
  for (const reference of references) {
    const { dimension } = reference;
    const [before, after] = [run.published[dimension], run.builds[dimension]!.state];
    if (!before || matchedBy(before) !== matchedBy(after)) throw new Recompute(`the keys of ${dimension} changed`);
    if (isSameState(before, after)) continue;
    // A reference under `history` is matched as of each version's time, even if it has no `as_of` of its own.
    const matched = table.tracked.find(({ column }) => column === reference.column) ?? reference;
    const move = await moveOf(run, table, matched, before, after);
    if (move) moves.push(move);
  }
  return moves;
}

/**
 * Queries for the rows whose keys the moves may change. A table with a natural key or grain finds them in its state.
 * Other tables do not store the helper columns that they matched on, so their SQL is run, over whole inputs.
 */
export async function concernedRows(run: ModelRun, table: BoundTable, moves: Move[]): Promise<string[]> {
  const own = table.kind === 'dimension' ? `where ${KIND} in ('member', 'observed')` : '';
  const stored = async ({ parts }: Move) => `from (${await run.states.all(run.published[table.name]!, parts)}) ${own}`;
  const queries = [];
  for (const move of moves) queries.push(move.concerned(table.identity.length ? await stored(move) : table.query));
  return queries;
}

/** A hash of the columns by which a dimension's keys are found. */
function matchedBy(state: TableState): string {
  const { key, identity, stateColumns } = state;
  const { valid_from, is_current } = validityOf(state);
  const types = [...identity, valid_from, is_current, KIND].map((name) => typeOf(stateColumns, name) ?? null);
  return hashOf([key, identity, types]);
}

async function moveOf(
  run: ModelRun,
  table: BoundTable,
  reference: Reference,
  before: TableState,
  after: TableState,
): Promise<Move | undefined> {
  const { session, states } = run;
  const { dimension, values } = matchOf(run, reference);
  const { identity } = dimension;
  const naturalKey = idents(identity);
  const change = await states.change(before, after);
  const state = run.published[table.name]!;
  const hasUnmatched = state.unmatched.includes(reference.column);
  // New dimension rows alone change no key, unless a value had no member or, with `as_of`, a version came earlier.
  if (!change.gone && !hasUnmatched && !reference.asOf) return undefined;

  const { name: touched } = await session.materialize(`select distinct ${naturalKey} from (${bothSides(change)})`);
  const [was, now] = [
    await members(run, dimension, reference, touched, before),
    await members(run, dimension, reference, touched, after),
  ];
  // `__since` is the first time at which a member's key may differ, and null if it may at any time.
  const lost = reference.asOf
    ? `select ${idents(identity, 'w')}, if(n.__from <= w.__from, n.__to, w.__from) as __start
       from was w left join now n on n.__key = w.__key and ${sameValues('w', 'n', identity)}
       where n.__key is null or n.__from > w.__from or n.__to < w.__to`
    : `select ${naturalKey}, {band: 0, moment: null} as __start
       from was w anti join now n on n.__key = w.__key and ${sameValues('w', 'n', identity)}`;
  const found = `select ${naturalKey}, null as __since from now n anti join was w on ${sameValues('w', 'n', identity)}`;
  const moved = await session.materialize(`with was as (${was}), now as (${now})
    select ${naturalKey}, if(min(__start).band = 1, min(__start).moment, null) as __since from (${lost}) group by ${naturalKey}
    ${hasUnmatched ? `union all ${found}` : ''}`);
  if (!moved.rows) return undefined;

  const same = values.map((value, index) => `${value} is not distinct from m.${ident(identity[index]!)}`);
  let bound = 'true';
  let { parts } = state;
  // A fact's rows from before `__since` keep their keys. In a dimension, all rows of a moved member are rematched.
  if (reference.asOf && table.kind === 'fact') {
    const time = ident('r', reference.asOf);
    same.push(`coalesce(${time} >= m.__since, true)`);
    const [{ first }] = (await session.all(
      `select if(count(__since) = count(*), min(__since)::varchar, null) as first from ${moved.name}`,
    )) as [{ first: string | null }];
    if (first !== null) {
      // With a constant, DuckDB skips the row groups of earlier times.
      const since = `${literal(first)}::${typeOf(after.stateColumns, validityOf(after).valid_from)}`;
      bound = `${time} >= ${since} or ${time} is null`;
      const column = { name: reference.asOf, type: typeOf(table.queryColumns, reference.asOf)! };
      parts = await partsWith(session, state, column, (_, greatest) => `${greatest} >= ${since}`);
    }
  }
  return {
    dimension: dimension.name,
    concerned: (rows) =>
      `select r.* from (${rows}) r semi join ${moved.name} m on ${same.join(' and ')} where ${bound}`,
    parts,
  };
}
