import { readFile } from 'node:fs/promises';
import type { GivenParams } from '../definition/apply-params.js';
import type { Definition } from '../definition/pipeline.js';
import { namesOf, type Column } from '../duckdb/column.js';
import { resolvePipeline } from '../plan/resolve-pipeline.js';
import { isAbsolutePath } from '../storage/paths.js';
import type { Manifest } from './manifest.js';

const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** What a restore takes over outside the database and the lake. `file` is the dump of `starlift.pipelines`. */
export async function listTakeovers(manifest: Manifest, columns: Column[], file: string): Promise<string[]> {
  const lines = (await readFile(file, 'utf8')).split('\n').filter(Boolean);
  return lines.flatMap((line) => {
    const cells = line.split('\t').map((cell) => cell.replace(/\\(.)/g, (_, mark: string) => ESCAPES[mark] ?? mark));
    const cell = (column: string) => cells[namesOf(columns).indexOf(column)]!;
    const name = cell('name');
    const options = {
      inherited: [JSON.parse(cell('defaults')) as GivenParams],
      dev: cell('dev') === 't',
      lenient: true,
    };
    const { sources, webhook } = resolvePipeline(JSON.parse(cell('definition')) as Definition, options);
    const { locations } = manifest.pipelines.find((pipeline) => pipeline.name === name)!;
    return [
      ...locations.filter(isAbsolutePath).map((place) => `${name} overwrites ${place}`),
      ...sources.flatMap(({ path, archive }) =>
        archive ? `${name} moves the files that it loads from ${path} to ${archive}` : [],
      ),
      ...sources.flatMap(({ path, replication }) =>
        replication ? `${name} follows ${path} through its replication slot` : [],
      ),
      ...(webhook ? [`${name} calls its webhook`] : []),
    ];
  });
}
