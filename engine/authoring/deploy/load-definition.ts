import { readFile, realpath, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { isSqlFile } from '../../definition/apply-params.js';
import { entriesOf, isRecord, PipelineText, type KeyPath } from '../../definition/pipeline-text.js';
import type { Definition } from '../../definition/pipeline.js';
import { codeOf, DefinitionError } from '../../errors.js';

const PIPELINE_FILES = ['pipeline.yaml', 'pipeline.yml', 'pipeline.json'];

/** Reads a pipeline and the SQL files and lookups that it names. `resolvePipeline` checks it. */
export async function loadDefinition(fileOrFolder: string): Promise<Definition> {
  const file = await findFile(resolve(fileOrFolder));
  const content = await readText(file);
  const text = new PipelineText(file, content);
  const definition: Definition = { name: String(text.value.name), file, text: content, sqlFiles: {}, lookups: {} };

  const existing = async (path: KeyPath, setting: string) => {
    const named = resolve(dirname(file), setting);
    if (await isFile(named)) return named;
    throw text.error(path, `there is no file ${named}.`, "Correct the path, which starts at the pipeline's folder.");
  };

  for (const section of ['sources', 'views', 'dimensions', 'facts', 'checks']) {
    const key = section === 'sources' ? 'query' : 'sql';
    for (const [name, entry] of entriesOf(text.value[section])) {
      const setting = isRecord(entry) ? entry[key] : entry;
      if (typeof setting !== 'string' || !isSqlFile(setting)) continue;
      definition.sqlFiles[setting] = await readText(await existing([section, name, key], setting));
    }
  }
  for (const [name, setting] of entriesOf(text.value.lookups)) {
    if (typeof setting !== 'string') continue;
    const { readLookupFile } = await import('./read-lookup-file.js');
    definition.lookups[name] = await readLookupFile(await existing(['lookups', name], setting));
  }
  return definition;
}

/**
 * Finds the pipeline file and resolves symbolic links. The ledger knows source files by path, so the same files reached
 * through a link would be loaded again.
 */
async function findFile(path: string): Promise<string> {
  for (const candidate of [path, ...PIPELINE_FILES.map((name) => join(path, name))]) {
    if (await isFile(candidate)) return realpath(candidate);
  }
  throw new DefinitionError(`${path}: there is no pipeline.yaml here.\nName a pipeline's folder or its file.`);
}

async function isFile(path: string): Promise<boolean> {
  try {
    return (await stat(path)).isFile();
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return false;
    throw error;
  }
}

async function readText(path: string): Promise<string> {
  const bytes = await readFile(path);
  try {
    return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8', { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new DefinitionError(`${path}: this is not UTF-8 text.\nSave it as UTF-8.`, { cause });
  }
}
