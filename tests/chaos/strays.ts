import { withSession } from '../../engine/duckdb/session.js';
import { listTree } from '../../engine/storage/files.js';
import { storeOf } from '../../engine/storage/stores.js';
import { readLog } from '../../engine/delta/delta-log.js';
import type { Cluster } from './cluster.js';

const LOG_FILE = /^(.*)\/_delta_log\/(\d{20}\.(json|checkpoint\.parquet)|_last_checkpoint)$/;

/** Staging tables, lake files that no Delta log or published state lists, and listed files that are not there. */
export async function findStrays(cluster: Cluster) {
  const tables = await cluster.sql(
    `select tablename from pg_tables where schemaname = 'starlift' and tablename like 'stage\\_%'`,
  );
  const files = await listTree(cluster.lake);
  const parts = await cluster.sql(
    `select pipeline, pipeline || '/' || (jsonb_path_query(state::jsonb, files) #>> '{}') as path
     from starlift.published, unnest('{$.tables.*.state.parts[*].path,$.tables.*.state.removals[*]}'::jsonpath[]) files`,
  );
  const listed = new Set(parts.map((part) => `${cluster.lake}/${part.path}`));
  for (const pipeline of new Set(parts.map((part) => part.pipeline))) {
    const marker = `${cluster.lake}/${pipeline}/_starlift.json`;
    listed.add(marker);
    const { copy } = JSON.parse((await (await storeOf(marker)).read(marker))?.toString() ?? '{}');
    for (const name of copy?.files ?? []) listed.add(`${cluster.lake}/${pipeline}/_control/${name}`);
  }
  for (const folder of new Set(files.flatMap((path) => LOG_FILE.exec(path)?.[1] ?? []))) {
    const { files: live } = await withSession((session) => readLog(session, folder));
    for (const path of live.keys()) listed.add(`${folder}/${path}`);
  }
  const unlisted = files.filter((path) => !listed.delete(path) && !LOG_FILE.test(path));
  return [...tables.map((table) => table.tablename), ...unlisted, ...[...listed].map((path) => `missing: ${path}`)];
}
