/** Quotes a name, or the parts of a qualified name, for DuckDB and Postgres alike. */
export function ident(...parts: string[]): string {
  return parts.map((part) => `"${part.replaceAll('"', '""')}"`).join('.');
}

/** A comma-separated list of quoted names, each under `alias` if one is given. */
export function idents(names: readonly string[], alias?: string): string {
  return names.map((name) => (alias ? ident(alias, name) : ident(name))).join(', ');
}

/** A value as a literal. Postgres reads it the same way because our connections keep standard_conforming_strings on. */
export function literal(value: string | number | bigint | boolean | null): string {
  if (typeof value === 'string') return `'${value.replaceAll("'", "''")}'`;
  return typeof value !== 'boolean' && value !== null && value < 0 ? `(${value})` : String(value);
}

/** A path for one of DuckDB's `read_*` functions, which would take `*`, `?` and `[` in it for a glob. */
export function pathLiteral(path: string): string {
  return literal(path.replace(/[*?[]/g, '[$&]'));
}

/** A scan of local Parquet files. Folder names such as `year=2024` add no columns. */
export function scanParquet(paths: readonly string[], options = ''): string {
  return `read_parquet([${paths.map(pathLiteral).join(', ')}], hive_partitioning = false${options && `, ${options}`})`;
}
