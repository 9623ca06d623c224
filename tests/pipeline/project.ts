import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { deploy } from '../../engine/authoring/deploy/deploy.js';
import { loadDefinition } from '../../engine/authoring/deploy/load-definition.js';
import { openDatabase } from '../../engine/control/migrate.js';
import { TASK_QUEUE, WORKFLOW_TYPE } from '../../workflows/contract.js';
import { sandbox } from '../support/sandbox.js';

export const jsonLines = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

/** A sandbox with a worker, in which pipelines are deployed and run through Temporal without the CLI's start-up. */
export async function workbench(prepare?, options?) {
  const box = await sandbox(options);
  await prepare?.(box);
  await box.startWorker();
  const database = await openDatabase(box.env.STARLIFT_DATABASE_URL);
  let count = 0;

  /** A pipeline with a name, a folder and a schema of its own. `{s}` in its SQL is that schema. */
  async function project(document, files = {}) {
    const name = `p${++count}`;
    let folder = name;
    const write = (path, content) => box.write(join(folder, path), content);
    const redeploy = async (changed) => {
      write('pipeline.yaml', stringify({ name, ...changed }, { aliasDuplicateObjects: false }));
      await deploy(database, await loadDefinition(join(box.dir, folder)));
    };
    const start = (input = {}) =>
      box.client.workflow.start(WORKFLOW_TYPE, {
        taskQueue: TASK_QUEUE,
        workflowId: `${name}-${randomUUID()}`,
        args: [{ pipeline: name, ...input }],
      });
    const sql = (text, values?) => database.query(text.replaceAll('{s}', name), values);
    for (const [path, content] of Object.entries(files)) write(path, content);
    await redeploy(document);

    return {
      name,
      get dir() {
        return join(box.dir, folder);
      },
      /** Has `carry` take the pipeline's folder to another name, and deploys it from there. */
      async relocate(to, carry = renameSync) {
        carry(join(box.dir, folder), join(box.dir, `${name}-${to}`));
        folder = `${name}-${to}`;
        await deploy(database, await loadDefinition(join(box.dir, folder)));
      },
      lake: join(box.lake, name),
      write,
      redeploy,
      start,
      sql,
      /** Throws the workflow's own failure, whose message is the one that users see. */
      run: async (input = {}) =>
        (await start(input)).result().catch((error) => {
          throw error.cause ?? error;
        }),
      rows: async (text) => (await sql(text)).map((row) => Object.values(row)),
      lakeFiles: () =>
        existsSync(join(box.lake, name))
          ? readdirSync(join(box.lake, name), { recursive: true, withFileTypes: true })
              .filter((entry) => entry.isFile())
              .map((entry) => join(entry.parentPath, entry.name))
              .sort()
          : [],
    };
  }

  const close = async () => {
    await database.close();
    await box.close();
  };
  return { box, database, project, close };
}

/** A workbench that is closed when the current test ends. */
export async function ownWorkbench(prepare?, options?) {
  const bench = await workbench(prepare, options);
  onTestFinished(bench.close);
  return bench;
}

/** A pipeline of one source, `in/*.csv` with `id,v`, and a fact that keeps every row. */
export const idsAndValues = (source = {}, more = {}) => ({
  sources: { s: { path: 'in/*.csv', columns: { id: 'integer', v: 'integer' }, ...source } },
  facts: { f: { sql: 'select id, v from s' } },
  ...more,
});

export const csv = (...lines) => ['id,v', ...lines, ''].join('\n');

/** The rows of that fact, as `id,v`. */
export const valuesOf = async (project, table = 'f') =>
  (await project.rows(`select id, v from {s}.${table} order by 1, 2`)).map(String);
