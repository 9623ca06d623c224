import { Session } from '../duckdb/session.js';
import { fileIdOf } from '../readers/bronze.js';

/** The rows of `query`, with `_file` replaced for the files in `paths`, which has their new paths by id. */
export async function withPaths(session: Session, query: string, paths = new Map<number, string>()): Promise<string> {
  if (!paths.size) return query;
  const table = session.tempName('paths');
  await session.run(
    `create temp table ${table} as select unnest(from_json($1::json, '[{"__id": "bigint", "__path": "varchar"}]'), recursive := true)`,
    [JSON.stringify([...paths].map(([__id, __path]) => ({ __id, __path })))],
  );
  return `select r.* replace (coalesce(__path, r._file) as _file) from (${query}) r left join ${table} on __id = ${fileIdOf('r._row')}`;
}
