import { Command } from 'commander';
import { counted, moment } from '../../../engine/wording.js';
import { jsonOption } from '../arguments.js';
import { print, printJson } from '../terminal/output.js';
import { shellWord } from '../terminal/summary.js';
import { withStarlift } from '../with-starlift.js';

export function backupCommand(): Command {
  return new Command('backup')
    .summary('copy all pipelines, database and lake together')
    .description('Copies the control tables, the lookups and the lake as of one moment. Runs may go on meanwhile.')
    .argument('<folder>', 'a new folder: local, s3:// or az://')
    .addOption(jsonOption())
    .action((folder: string, flags: { json?: boolean }, command: Command) =>
      withStarlift(command, async (starlift) => {
        const backup = await starlift.backup(folder);
        if (flags.json) return printJson(backup);
        const size = `${counted(backup.files, 'file')}, ${Math.max(0.1, backup.bytes / 1e6).toFixed(1)} MB`;
        print(
          `Backed up ${counted(backup.pipelines.length, 'pipeline')} as of ${moment(backup.taken_at)} UTC (${size}).`,
          'green',
        );
        for (const warning of backup.warnings) print(`Warning: ${warning}`, 'yellow');
        if (!backup.schedules) print('Temporal was not running, so a restore cannot list the schedules to make again.');
        print('It does not hold source files, archives, schedules, or your own views, indexes, grants and columns.');
        print(`Restore it into an empty database and lake:  starlift restore ${shellWord(backup.folder)}`);
      }),
    );
}
