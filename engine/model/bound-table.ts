import type { Reference, Table } from '../definition/pipeline.js';
import { validityOf } from '../definition/validity.js';
import { columnsNamed, type Column, type SizedColumn } from '../duckdb/column.js';
import { literal } from '../sql/quote.js';

/** A table whose SQL has been bound: its columns, what it reads, and how it may be computed. */
export interface BoundTable extends Table {
  /** Selects `queryColumns`. */
  query: string;
  /** What the build needs of the SQL's columns, with the provenance and the position where they matter. */
  queryColumns: SizedColumn[];
  /** What users see: the key, the references, the SQL's columns without helpers, then the validity. */
  columns: SizedColumn[];
  /** What the table's state holds: `columns`, and what a later run needs to add to it. */
  stateColumns: Column[];
  /**
   * The references in `history` to dimensions that have history too. Each is matched before the versions are cut, and
   * its `asOf` is `MOMENT` unless it names a time of its own.
   */
  tracked: Reference[];
  reads: Reads;
  /** The SQL ends in `order by`, and the rows are written in that order. */
  ordered: boolean;
  /** It reads the clock, chance or files of its own, so no earlier result can be trusted. */
  volatile: boolean;
  /** It has a natural key or grain, and each row of its SQL tells which record it came from. */
  isTraced?: boolean;
}

/** What a reference needs to know of its dimension. */
export type Dimension = Pick<
  BoundTable,
  'name' | 'key' | 'identity' | 'stateColumns' | 'history' | 'calendar' | 'validity'
>;

export interface Reads {
  /** With the `<source>_versions` of keyed sources. */
  sources: string[];
  lookups: string[];
  views: string[];
  tables: string[];
  /** Those of `tables` whose inferred members it sees. */
  inferredOf: string[];
  /** It compares whole rows, as `distinct *` does, so its sources show only their declared columns. */
  bare: boolean;
}

export interface BoundModel {
  /** Each table comes after those that it reads or refers to. */
  tables: BoundTable[];
  /** The dimensions of other pipelines that the tables refer to. */
  borrowed: Dimension[];
  /** By the name under which SQL reads them, the inner tables behind keyed sources and their versions. */
  keyed: Record<string, BoundTable>;
  /** The columns of each source's silver. */
  sources: Record<string, Column[]>;
  /** What each check reads. A `volatile` one reads the clock, so it can fail without any new row. */
  checks: Record<string, Reads & { volatile?: boolean }>;
  /** The lookups that each source's rules read. */
  ruleLookups: Record<string, string[]>;
}

/** The column with each row's place in a table whose SQL ends in `order by`. */
export const POSITION = '__position';

/** The column with the time from which a row of a type 2 dimension would be valid. */
export const MOMENT = '__moment';

/** The helper column with the time at which a keyed source changed. */
export const AS_OF = '_starlift_time';

/** The column that is true in a row which deletes its key. */
export const DELETED = '__deleted';

/**
 * What a row is in the state of a dimension, or of a fact with deletes: a `member` from the SQL, an `inferred`
 * one, the `unknown` member, a `retired` key that waits for its member to return, or an `observed` row that
 * users do not see, from which history and deletions are worked out.
 */
export const KIND = '__kind';

/** The columns of a table's natural key or grain. */
export const identityOf = ({ identity, stateColumns }: Dimension): Column[] => columnsNamed(stateColumns, identity);

/** The first `order_by` column, which is the time of a row in a table with history or snapshots. */
export const timeOf = ({ orderBy, queryColumns }: BoundTable): Column => columnsNamed(queryColumns, orderBy)[0]!;

/** SQL for the `valid_to` of an open version. */
export const openEndOf = (table: BoundTable): string => `${literal(validityOf(table).open_end)}::${timeOf(table).type}`;

export const dimensionNamed = ({ tables, borrowed }: BoundModel, name: string): Dimension =>
  [...tables, ...borrowed].find((table) => table.name === name)!;

/** A table's references to other tables, and those to itself. */
export const outwardReferences = ({ name, references }: Table): Reference[] =>
  references.filter(({ dimension }) => dimension !== name);
export const selfReferences = ({ name, references }: Table): Reference[] =>
  references.filter(({ dimension }) => dimension === name);

/** The inner tables of keyed sources. One may serve both a source's current rows and its versions. */
export const keyedTablesOf = ({ keyed }: BoundModel): BoundTable[] => [
  ...new Map(Object.values(keyed).map((table) => [table.name, table])).values(),
];

/** The declared source behind a name in `Reads.sources`. */
export const sourceBehind = (model: BoundModel, name: string): string =>
  isKeyed(model, name) ? model.keyed[name]!.source! : name;

/** Whether a name in `Reads.sources` is that of a keyed source or of its versions. */
export const isKeyed = ({ keyed }: BoundModel, name: string): boolean => Object.hasOwn(keyed, name);

/** The name in `BoundModel.keyed` of a source's versions, which no relation of the user's can hide. */
export const versionsOfSource = (source: string): string => `__versions_${source}`;

/** The columns that SQL sees under a name in `Reads.sources`. */
export function columnsOfSource(model: BoundModel, name: string): Column[] {
  const source = sourceBehind(model, name);
  const own = model.sources[source]!.filter((column) => !column.name.startsWith('__'));
  if (source === name) return own;
  const { type } = timeOf(model.keyed[name]!);
  return [...own, { name: '_valid_from', type }, { name: '_valid_to', type }];
}
