export interface Column {
  name: string;
  /** The type as DuckDB's `describe` spells it. */
  type: string;
}

export interface SizedColumn extends Column {
  /** The most characters that a text column holds. */
  size?: number;
}

export const namesOf = (columns: readonly Column[]): string[] => columns.map((column) => column.name);

/** The columns with these names, in the order of the names. */
export const columnsNamed = <Named extends Column>(columns: readonly Named[], names: readonly string[]): Named[] =>
  names.map((name) => columns.find((column) => column.name.toLowerCase() === name.toLowerCase())!);

export const typeOf = (columns: readonly Column[], name: string): string | undefined =>
  columns.find((column) => column.name.toLowerCase() === name.toLowerCase())?.type;
