import { copyFile } from 'node:fs/promises';
import { castColumn } from '../../duckdb/cast-column.js';
import { namesOf, typeOf, type Column } from '../../duckdb/column.js';
import { castTo, readParts, readWithPositions, writePart } from '../../duckdb/parquet-columns.js';
import type { Materialized, Session } from '../../duckdb/session.js';
import { ident, idents, scanParquet } from '../../sql/quote.js';
import { KIND, POSITION } from '../bound-table.js';
import { noRows } from '../relations.js';
import { among, type Keys } from './among.js';
import { difference, type RowChange } from './difference.js';
import { partsWith, rangesOf } from './ranges.js';
import {
  ADDRESS,
  continues,
  hasKinds,
  isVisible,
  newParts,
  PART_INDEX,
  rowCount,
  ROWS_PER_PART,
  type Part,
  type TableState,
} from './table-state.js';

/** Where parts are kept. */
export interface PartStore {
  /** Local copies of the parts. */
  fetch(paths: string[]): Promise<string[]>;
  /** Takes a local file in, and returns its path. */
  save(file: string, folder: string): Promise<string>;
  /** Runs work that reads only some rows of its parts, so that large parts need not be hashed. */
  partly?<T>(work: () => Promise<T>): Promise<T>;
}

/** A quarter of DuckDB's default. To fetch a row by its key, DuckDB unpacks the whole row group that holds it. */
const KEYED_GROUP_ROWS = 30_720;

/** Larger slices are replaced whole: pairing equal rows takes lists, which DuckDB cannot spill to disk. */
const MAX_COMPARED_ROWS = 200_000;

export const ADDRESS_COLUMN = { name: ADDRESS, type: 'BIGINT' };

/** Reads and writes tables' states in a session. */
export class States {
  constructor(
    readonly session: Session,
    private readonly store: PartStore,
  ) {}

  partly<T>(work: () => Promise<T>): Promise<T> {
    return this.store.partly?.(work) ?? work();
  }

  /** A query for all of a state's rows and columns. */
  async all(state: TableState, parts = state.parts): Promise<string> {
    return `select * exclude (${ADDRESS}) from (${await this.addressed(state, parts)})`;
  }

  /** A query for the rows and columns that users see. */
  async visible(state: TableState, parts = state.parts, columns = namesOf(state.columns)): Promise<string> {
    return `select ${idents(columns)} from (${await this.all(state, parts)}) where ${isVisible(state)}`;
  }

  /** Local copies of the parts, unless they hold rows that users do not see. */
  async visibleFiles(state: TableState, parts: Part[]): Promise<string[] | undefined> {
    if (parts.some((part) => part.removed)) return undefined;
    const files = await this.store.fetch(parts.map((part) => part.path));
    if (!files.length || !hasKinds(state)) return files;
    const stored = await this.session.number(`select count(*) from ${scanParquet(files)}`);
    return stored === rowCount({ ...state, parts }) ? files : undefined;
  }

  /** A query for the addresses of the removed rows. */
  async removed({ removals = [] }: TableState): Promise<string> {
    if (!removals.length) return noRows([ADDRESS_COLUMN]);
    return `select ${ADDRESS} from ${scanParquet(await this.store.fetch(removals), 'union_by_name = true')}`;
  }

  /** The rows that have these keys, with their addresses. */
  async slice(state: TableState, keys: Keys): Promise<Materialized> {
    const [first] = keys.by as [Column];
    const isListed = (least: string, greatest: string) =>
      `exists (from ${keys.name} k where ${ident('k', first.name)} between ${least} and ${greatest})`;
    const parts = keys.rows ? await partsWith(this.session, state, first, isListed) : [];
    const rows = among(await this.addressed(state, parts), keys);
    // The unknown member's natural key is null, and so may a real member's be.
    return this.session.materialize(`from (${rows}) ${hasKinds(state) ? `where ${KIND} <> 'unknown'` : ''}`);
  }

  /** The state with `query`'s rows in a further part. Columns that it lacks are null. */
  async add(table: string, state: TableState, query: string): Promise<TableState> {
    const file = this.session.scratchFile('parquet');
    const layout = {
      groupRows: state.identity.length ? KEYED_GROUP_ROWS : undefined,
      isOrdered: !!typeOf(state.stateColumns, POSITION),
    };
    const written = await writePart(this.session, fitted(state, query), state.stateColumns, file, layout);
    if (!written) return state;
    const rows = hasKinds(state)
      ? await this.session.number(`select count(*) from ${scanParquet([file])} where ${isVisible(state)}`)
      : written;
    const ranges = await rangesOf(this.session, state, file);
    return {
      ...state,
      parts: [...state.parts, { rows, ranges, path: await this.store.save(file, `_state/${table}`) }],
    };
  }

  /** An empty state with a copy of each of these silver files as a part. `lacks` has SQL for its other columns. */
  async adopt(table: string, state: TableState, files: string[], lacks: Part['lacks']): Promise<TableState> {
    const parts: Part[] = [];
    for (const file of files) {
      const copy = this.session.scratchFile('parquet');
      await copyFile(file, copy);
      const rows = await this.session.number(`select count(*) from ${scanParquet([copy])}`);
      if (rows) parts.push({ rows, lacks, path: await this.store.save(copy, `_state/${table}`) });
    }
    return { ...state, parts };
  }

  /** The state with `query`'s rows in place of a `slice`. In a small slice, a row that is in both stays where it is. */
  async replace(table: string, state: TableState, slice: Materialized | undefined, query: string): Promise<TableState> {
    if (!slice?.rows) return this.add(table, state, query);
    const { session } = this;
    const [old, fresh] = [`from ${slice.name}`, fitted(state, query)];
    const { gone, came } =
      slice.rows > MAX_COMPARED_ROWS
        ? { gone: { query: old, rows: slice.rows }, came: { query: fresh, rows: Infinity } }
        : await difference(session, state.stateColumns, { gone: old, came: fresh }, ADDRESS);
    const next = came.rows ? await this.add(table, state, came.query) : state;
    if (!gone.rows) return next;

    const parts = [...next.parts];
    const losses = await session.all<{ index: string; stored: string; seen: string }>(
      `select ${PART_INDEX} as index, count(*) as stored, count_if(${isVisible(state)}) as seen
       from (${gone.query}) group by all`,
    );
    for (const { index, stored, seen } of losses) {
      const { rows, removed = 0, ...part } = parts[Number(index)]!;
      parts[Number(index)] = { ...part, rows: rows - Number(seen), removed: removed + Number(stored) };
    }
    const removal = await this.saveRemoval(table, gone.query, [...state.stateColumns, ADDRESS_COLUMN]);
    return { ...next, parts, removals: [...(state.removals ?? []), removal] };
  }

  async saveRemoval(table: string, query: string, columns: Column[]): Promise<string> {
    const file = this.session.scratchFile('parquet');
    await writePart(this.session, query, columns, file);
    return this.store.save(file, `_state/${table}`);
  }

  /**
   * What a run has done to a published state. Only the run's own files are read, unless it has written the table anew:
   * then all the old rows have gone, and all the new ones have come.
   */
  async change(before: TableState, after: TableState): Promise<RowChange> {
    const added = newParts(before, after);
    if (!continues(before, after))
      return { gone: await this.all(before), came: after.parts.length ? await this.all(after) : undefined };
    const removals = await this.store.fetch((after.removals ?? []).slice(before.removals?.length));
    const removed = readParts(removals, [...after.stateColumns, ADDRESS_COLUMN]);
    return {
      gone: removals.length
        ? `select * exclude (${ADDRESS}) from (${removed}) where ${PART_INDEX} < ${before.parts.length}`
        : undefined,
      came: added.length ? await this.all(after, added) : undefined,
    };
  }

  private async addressed(state: TableState, parts: Part[]): Promise<string> {
    if (!parts.length) return noRows([...state.stateColumns, ADDRESS_COLUMN]);
    const read = async (some: Part[]) => {
      const files = await this.store.fetch(some.map((part) => part.path));
      const starts = some.map((part) => state.parts.indexOf(part) * ROWS_PER_PART);
      const address = `([${starts.join()}]::bigint[])[file_index::bigint + 1] + file_row_number as ${ADDRESS}`;
      const { lacks } = some[0]!;
      if (!lacks) return readWithPositions(files, state.stateColumns, address);
      const values = state.stateColumns.map(({ name, type }) =>
        Object.hasOwn(lacks, name)
          ? `${lacks[name]}::${type} as ${ident(name)}`
          : castColumn(name, type, type === 'TIMESTAMP'),
      );
      return `select ${values.join(', ')}, ${address} from ${scanParquet(files)}`;
    };
    const kinds = [parts.filter(({ lacks }) => lacks), parts.filter(({ lacks }) => !lacks)].filter(
      (some) => some.length,
    );
    const queries = [];
    for (const some of kinds) queries.push(await read(some));
    const rows = queries.join(' union all ');
    if (!parts.some((part) => part.removed)) return rows;
    return `from (${rows}) anti join (${await this.removed(state)}) using (${ADDRESS})`;
  }
}

/** A query's rows in the state's columns and types. */
function fitted({ stateColumns }: TableState, query: string): string {
  return `select ${castTo(stateColumns)} from (${noRows(stateColumns)} union all by name (${query}))`;
}
