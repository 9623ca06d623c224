import { Command, InvalidArgumentError } from 'commander';
import type { ProfileOptions } from '../../../engine/authoring/profile/profile.js';
import { jsonOption } from '../arguments.js';
import { databaseOrPath, withInput } from '../database-or-path.js';
import { withReaderOptions } from '../reader-options.js';
import { print, printJson } from '../terminal/output.js';
import { formatTable } from '../terminal/table.js';

type Flags = ProfileOptions & { json?: boolean; urlEnv?: string };

export function profileCommand(): Command {
  const command = withInput(new Command('profile'))
    .description("describe files or a database's tables: their schemas, how they differ, and each column")
    .option('--sample <share>', 'read only this share of the files, such as 0.6', share);
  return withReaderOptions(command)
    .addOption(jsonOption())
    .action(async (given: string | undefined, { json, urlEnv, ...options }: Flags) => {
      const input = await databaseOrPath(given, urlEnv, options);
      const { profileDatabase } = await import('../../../engine/authoring/profile/profile-database.js');
      const { profileFiles } = await import('../../../engine/authoring/profile/profile-files.js');
      const { renderProfile } = await import('../../../engine/authoring/profile/render-profile.js');
      const profile = await (typeof input === 'string' ? profileFiles(input, options) : profileDatabase(input));
      if (json) printJson(profile);
      else print(renderProfile(profile, formatTable));
    });
}

function share(text: string): number {
  const value = text.endsWith('%') ? Number(text.slice(0, -1)) / 100 : Number(text);
  if (!(value > 0 && value <= 1)) throw new InvalidArgumentError('It must be above 0 and up to 1, such as 0.6.');
  return value;
}
