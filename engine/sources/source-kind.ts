// What a kind of database must do so that its tables can be sources. A kind knows nothing of runs or of the ledger.
import { StarliftError } from '../errors.js';

/** A database that a pipeline declares. */
export interface DatabasePlace {
  url: string;
  /** How messages name it, such as `The database shop (SHOP_URL)`. The URL is never printed. */
  name: string;
}

/** What one source reads. */
export interface Selection {
  /** The source's place in the pipeline file, with which a message starts. */
  place: string;
  /** One of the two is set. A table is written `table` or `schema.table`, with SQL's quotes if it needs them. */
  table?: string;
  query?: string;
  /** The columns to read, by their names in the database, each with the DuckDB type that the source declares. */
  fields: { name: string; type: string }[];
  /** The names of the fields that identify a row. */
  key: string[];
  /** The name of a column, which need not be among the fields. */
  cursor?: string;
}

export interface Description {
  /** The database's own type of each field, and of the cursor. */
  types: Record<string, string>;
  /**
   * Changes whenever rows may have changed in a way that neither a cursor nor the log shows: it is another server or
   * table, or the table was rewritten, or it has other partitions or columns. It holds no secret.
   */
  stamp: string;
  /** Divides the rows among readers that share a snapshot: together the pieces have every row once. Never empty. */
  pieces: string[];
  /** What a run should say about this table, each a whole message. */
  warnings?: string[];
}

/** Which of a selection's rows to read. */
export type Rows =
  /** All, or all of one piece. With `limit`, only the first rows in the order of the key. */
  | { kind: 'all'; piece?: string; limit?: number }
  /** Those whose cursor is null, or at least `cursor` less `overlap`, which is a duration or a number. */
  | { kind: 'since'; cursor: string; overlap?: string | number }
  /** Those with these keys, as the log spells them. A key without a row gives a record that deletes it. */
  | { kind: 'keys'; keys: (string | null)[][] };

export interface Connection {
  /** Throws a StarliftError that names a table or column which is missing or may not be read. */
  describe(selection: Selection, pieceBytes: number): Promise<Description>;
  /**
   * Starts the read-only snapshot from which all later reads come, and keeps these tables from being altered or emptied.
   * Returns a name by which other connections can `join` it, if the server can share one.
   */
  begin(selections: Selection[]): Promise<string | undefined>;
  /** Reads from the snapshot of a connection that is still open. Throws a SnapshotLost if that has ended. */
  join?(snapshot: string, selection: Selection): Promise<void>;
  /**
   * The rows as UTF-8 lines, each a JSON object with the fields' names as keys, in chunks that need not end at a line.
   * The same row is always spelled the same. A record that deletes has only the key's fields, and `"__op":"d"`.
   * If the connection is cut or goes silent, it throws an error that is no StarliftError, so that the step is retried.
   */
  read(selection: Selection, rows: Rows): AsyncIterable<Buffer>;
  /** The cursor from which the next read should go on. `last` is the one before, if any. Null if no row has one. */
  nextCursor(selection: Selection, last?: string): Promise<string | null>;
  /** Absent if the kind cannot follow a log. */
  log?: ChangeLog;
  /** The tables that the role may read, for `init` and `profile`. */
  catalog(): Promise<Catalog>;
  /** A name as a `query` must spell it. */
  quote(name: string): string;
  close(): Promise<void>;
}

/** A log says which keys have changed. Their rows are then read from the snapshot, as all others are. */
export interface ChangeLog {
  /** Before `begin`: makes the slot, and has it follow just these tables. Throws with the statements if it may not. */
  follow(slot: string, selections: Selection[]): Promise<void>;
  /**
   * After `begin`: what has changed in each table since its own last position. It consumes nothing. The snapshot shows
   * every change before the new `position`.
   */
  changes(slot: string, tables: { selection: Selection; since?: string }[]): Promise<Changes>;
  /** Lets the server free the log before a published position. */
  advance(slot: string, position: string): Promise<void>;
  /** Removes the slot, and the publication if it may. It may be repeated. */
  drop(slot: string): Promise<void>;
}

export interface Changes {
  position: string;
  /** For each table in turn, its changed keys. Without them it must be read whole, and `why` is then a warning, if set. */
  tables: { keys?: (string | null)[][]; why?: string }[];
  warnings: string[];
}

export interface Catalog {
  /** The name of the database. */
  name: string;
  tables: CatalogTable[];
  /** The tables and columns that cannot be read, each with the reason. */
  leftOut: { name: string; reason: string }[];
}

export interface CatalogTable {
  schema: string;
  name: string;
  /** As a source's `table` gives it. */
  table: string;
  isView: boolean;
  /** The server's estimate. */
  rows: number;
  comment?: string;
  columns: CatalogColumn[];
  /** The primary key, or else a unique one without nulls. Empty if there is neither. */
  key: string[];
  /** `table` is spelled as above. */
  foreignKeys: { columns: string[]; table: string; references: string[] }[];
}

export interface CatalogColumn {
  name: string;
  /** The database's own type. */
  stored: string;
  /** The DuckDB type to declare, which holds every ordinary value of the column exactly. */
  type: string;
  isNullable: boolean;
  /** It leads an index. */
  isIndexed: boolean;
  /** The server sets it whenever its row changes, by `on update` or a trigger that names it. */
  isStamped: boolean;
  comment?: string;
}

export interface SourceKind {
  /** The schemes of its URLs, without `://`. */
  schemes: string[];
  /** Throws an AccessError if the database refuses. An abort closes the connection. Imports the driver only now. */
  connect(place: DatabasePlace, signal: AbortSignal): Promise<Connection>;
}

/** The connection that held a shared snapshot is gone, so all of the database's tables have to be read again. */
export class SnapshotLost extends StarliftError {
  override name = 'SnapshotLost';
}
