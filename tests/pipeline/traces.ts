import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { withSession } from '../../engine/duckdb/session.js';
import { scanParquet } from '../../engine/sql/quote.js';

export const filesBelow = (folder: string) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

/** The paths below these folders that have one of the words in their name, their bytes or their unpacked rows. */
export function tracesInFiles(folders: string[], words: string[]): Promise<string[]> {
  return withSession(async (session) => {
    const paths = folders.flatMap((folder) =>
      readdirSync(folder, { recursive: true }).map((name) => join(folder, String(name))),
    );
    const found = paths.filter((path) => words.some((word) => decodeURIComponent(path).includes(word)));
    for (const path of folders.flatMap(filesBelow)) {
      const bytes = readFileSync(path);
      let text = (path.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString('latin1');
      if (path.endsWith('.parquet')) text += JSON.stringify(await session.all(`from ${scanParquet([path])}`));
      if (words.some((word) => text.includes(word))) found.push(path);
    }
    return found;
  });
}

/** The tables, statistics included, that have one of the words in any row. */
export async function tracesInPostgres(box, words: string[]): Promise<string[]> {
  const tables = await box.adminSql(
    `select format('%I.%I', schemaname, tablename) as name from pg_tables where schemaname !~ '^(pg_|information_)'`,
  );
  const having = (table) => `from ${table} _t, unnest($1::text[]) _word where strpos(_t::text, _word) > 0`;
  const searches = [
    ...tables.map(({ name }) => `select '${name}' as name where exists (select ${having(name)})`),
    `select distinct format('the statistics of %s.%s', tablename, attname) ${having('pg_stats')}`,
  ];
  return (await box.adminSql(searches.join(' union all '), [words])).map(({ name }) => name);
}

/** The workflows whose history has one of the words. */
export async function tracesInTemporal({ client }, words: string[], query?: string): Promise<string[]> {
  const found = [];
  for await (const { workflowId, runId } of client.workflow.list({ query })) {
    const history = await client.workflow
      .getHandle(workflowId, runId)
      .fetchHistory()
      .catch((error) => {
        if (error.name !== 'WorkflowNotFoundError') throw error;
        return { events: [] };
      });
    const bytes = Buffer.concat(history.events.map((event) => event.constructor.encode(event).finish()));
    if (words.some((word) => bytes.includes(word))) found.push(workflowId);
  }
  return found;
}
