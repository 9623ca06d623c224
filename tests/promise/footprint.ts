// All that a later run can see, in a form in which two moments can be compared.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { filesBelow } from '../pipeline/traces.js';

export const sha256Of = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');

/** What counts of the control tables that also record failed runs. Every other table counts whole. */
const BESIDES_FAILURES = {
  'starlift.control': `select * from starlift.control where status <> 'FAILED' or holds_turn`,
  'starlift.steps': 'select * from starlift.steps where result is not null',
  'starlift.log_validation': `select l.* from starlift.log_validation l join starlift.control using (run_id) where status <> 'FAILED'`,
  'starlift.failed_rejects': 'select where false',
  'starlift.pipelines': `select to_jsonb(p) - 'alive_at' from starlift.pipelines p`,
};

/** The rows of these Postgres tables, by table. */
export async function rowsOf(project, tables: string[]) {
  const lists = tables.map(
    (table) =>
      `select '${table}', array(select to_json(t)::text from ${BESIDES_FAILURES[table] ? `(${BESIDES_FAILURES[table]})` : table} t order by 1)`,
  );
  return Object.fromEntries(await project.rows(lists.join(' union all ')));
}

/** The warehouse, the control tables, and a hash of each file in the lake, the sources and the archive. */
export async function footprint(project) {
  const tables = await project.rows(
    `select format('%I.%I', schemaname, tablename) from pg_tables where schemaname in ('starlift', '{s}')`,
  );
  const files = [project.lake, project.dir].flatMap(filesBelow).map((path) => [path, sha256Of(path)]);
  return { ...(await rowsOf(project, tables.flat())), ...Object.fromEntries(files) };
}
