import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { Command } from 'commander';
import type { ReaderSettings } from '../../../engine/authoring/profile/profile.js';
import { AccessError, DefinitionError, messageOf } from '../../../engine/errors.js';
import type { DatabasePlace } from '../../../engine/sources/source-kind.js';
import { counted } from '../../../engine/wording.js';
import { jsonOption } from '../arguments.js';
import { databaseOrPath, withInput } from '../database-or-path.js';
import { withReaderOptions } from '../reader-options.js';
import { notify, print, printJson } from '../terminal/output.js';

const MAX_LINES = 12;

type Flags = ReaderSettings & { out: string; json?: boolean; timeZone?: string; urlEnv?: string };

export function initCommand(): Command {
  const command = withInput(new Command('init'))
    .description("draft a pipeline that loads the given files, or a database's tables")
    .option('--out <folder>', 'where to write pipeline.yaml', '.')
    .option('--time-zone <zone>', 'the zone of times without an offset, if it is not UTC');
  return withReaderOptions(command)
    .addOption(jsonOption())
    .action(async (given: string | undefined, { out, json, timeZone, urlEnv, ...settings }: Flags) => {
      const input = await databaseOrPath(given, urlEnv, settings);
      const existing = ['yaml', 'yml', 'json'].map((ending) => join(out, `pipeline.${ending}`)).find(existsSync);
      if (existing)
        throw new DefinitionError(`${existing} exists already.\nMove it away, or give another folder with --out.`);

      const { draft, warnings, size, advice } = await (typeof input === 'string'
        ? fromFiles(input, settings, out, timeZone)
        : fromDatabase(input, out, timeZone));
      const { name, yaml, ...findings } = draft;
      const file = await save(out, yaml);

      for (const { reason } of findings.skipped) notify(`Left out: ${reason}`, 'yellow');
      for (const warning of warnings.slice(0, 20)) notify(warning, 'yellow');
      if (json) return printJson({ pipeline: name, file: resolve(file), ...findings });
      printList('Broken records', findings.broken, 'yellow');
      printList('Decided', findings.decisions);
      printList('Unsure', findings.doubts);
      print(`Wrote ${file}: the pipeline ${name}, for ${size}.`, 'green');
      if (advice) print(advice);
      print(
        `Read it over, then:  starlift run ${/^[\w./-]+$/.test(file) ? file : `'${file.replaceAll("'", `'\\''`)}'`}`,
      );
    });
}

async function fromFiles(path: string, settings: ReaderSettings, out: string, timeZone?: string) {
  const { profileFiles } = await import('../../../engine/authoring/profile/profile-files.js');
  const { draftPipeline } = await import('../../../engine/authoring/init/draft-pipeline.js');
  const profile = await profileFiles(path, settings);
  const draft = { skipped: profile.skipped, ...(await draftPipeline(profile, out, timeZone)) };
  const records = profile.groups.reduce((sum, group) => sum + group.records, 0);
  return { draft, warnings: profile.warnings, size: counted(records, 'record'), advice: '' };
}

async function fromDatabase(place: DatabasePlace & { variable?: string }, out: string, timeZone?: string) {
  const { draftFromDatabase } = await import('../../../engine/authoring/init/draft-from-database.js');
  const { tables, ...draft } = await draftFromDatabase(place, out, timeZone);
  const variable = draft.url_env;
  const isTaken = !place.variable && process.env[variable];
  const warnings = isTaken ? [`${variable} holds another URL now. Change it, or the url_env in the draft.`] : [];
  const advice =
    (place.variable ? `Runs take the URL from ${variable}.` : `Set ${variable} to the URL, in the shell or in .env.`) +
    ' A "starlift dev" or "starlift worker" must have it when it starts.';
  return { draft, warnings, size: counted(tables, 'table'), advice };
}

function printList(title: string, lines: string[], style?: 'yellow'): void {
  if (!lines.length) return;
  print(`${title}:`, 'bold');
  for (const line of lines.slice(0, MAX_LINES)) print(`  ${line}`, style);
  if (lines.length > MAX_LINES) print(`  and ${lines.length - MAX_LINES} more, at the top of the draft`);
  print();
}

async function save(folder: string, yaml: string): Promise<string> {
  const file = join(folder, 'pipeline.yaml');
  try {
    await mkdir(folder, { recursive: true });
    await writeFile(file, yaml, { flag: 'wx' });
    return file;
  } catch (cause) {
    throw new AccessError(`Cannot write ${file}: ${messageOf(cause)}.\nGive another folder with --out.`, { cause });
  }
}
