import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadDefinition } from '../../engine/authoring/deploy/load-definition.js';
import { draftPipeline } from '../../engine/authoring/init/draft-pipeline.js';
import { listDataFiles } from '../../engine/authoring/profile/list-data-files.js';
import { profileFiles } from '../../engine/authoring/profile/profile-files.js';
import { withSession } from '../../engine/duckdb/session.js';
import { buildInMemory } from '../../engine/model/build-in-memory.js';
import { bindPipeline } from '../../engine/plan/bind-pipeline.js';
import { resolvePipeline } from '../../engine/plan/resolve-pipeline.js';
import { writeBronze } from '../../engine/readers/write-bronze.js';
import { cleanBronze } from '../../engine/rules/clean-bronze.js';
import { ident, scanParquet } from '../../engine/sql/quote.js';
import { localCopies } from '../../engine/storage/files.js';
import { cleanFiles } from '../rules/clean-files.js';
import { temporaryFolder } from '../support/temporary-folder.js';

export function folderOf(files, name = 'data') {
  return writeFiles(join(temporaryFolder(), name), files);
}

export function writeFiles(folder, files) {
  for (const [path, content] of Object.entries<string>(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** Drafts a pipeline for the folder, and validates it. */
export async function draftOf(folder, options = {}) {
  const out = dirname(folder);
  const draft = await draftPipeline(await profileFiles(folder, options), out);
  writeFileSync(join(out, 'pipeline.yaml'), draft.yaml);
  const pipeline = resolvePipeline(await loadDefinition(out));
  await bindPipeline(pipeline, {});
  return { ...draft, pipeline };
}

/** Builds the tables from the files that the sources match now, and returns the rows of each query as lists. */
export function queryDraft({ pipeline }, ...queries) {
  return withSession(async (session) => {
    let id = 0;
    for (const source of pipeline.sources) {
      const files = (await listDataFiles(source.path)).map((file) => ({ ...file, id: ++id, localPath: file.path }));
      const [bronze, silver, rejects] = [1, 2, 3].map(() => session.scratchFile('parquet'));
      await writeBronze(session, source, files, bronze);
      await cleanBronze(session, source, { parts: [bronze] }, { silver, rejects });
      await session.run(`create temp view ${ident(source.name)} as from ${scanParquet([silver])}`);
    }
    await buildInMemory(session, pipeline);
    const results = [];
    for (const query of queries)
      results.push((await session.all<object>(query)).map((row) => Object.values(row).map(String).join('|')));
    return results;
  });
}

/** Each table as `name(key): its references, without those to the calendar`. */
export const outlineOf = ({ pipeline }) =>
  pipeline.tables
    .filter(({ calendar }) => !calendar)
    .map(({ name, identity, references }) => {
      const links = references.filter(({ dimension }) => dimension !== 'dim_date');
      const texts = links.map(({ column, dimension }) =>
        column === `${dimension.slice(4)}_key` ? dimension : `${column}>${dimension}`,
      );
      return `${name}(${identity})${texts.length ? `: ${texts.join(' ')}` : ''}`;
    })
    .sort();

/** Drafts a pipeline for the folder, and puts the files that its sources name through its rules. */
export async function loadDraft(folder) {
  const { yaml, pipeline } = await draftOf(folder);
  const results = [];
  for (const { columns, ...settings } of pipeline.sources) {
    delete settings.name;
    const paths = (await listDataFiles(settings.path)).map(({ path }) => path);
    const files = (await localCopies(paths, temporaryFolder())).map((copy, index) => [
      paths[index],
      readFileSync(copy),
    ]);
    const rules = Object.fromEntries(columns.map(({ name, ...rule }) => [name, rule]));
    results.push(await cleanFiles(Object.fromEntries(files), rules, settings));
  }
  const rejects = results.flatMap((result) => result.rejects);
  return {
    yaml,
    pipeline,
    rows: results.flatMap(({ rows }) => rows),
    rejects,
    faults: rejects.filter(({ column }) => column),
    undeclared: results.flatMap(({ warnings }) => warnings.filter((warning) => warning.includes('not declared'))),
  };
}
