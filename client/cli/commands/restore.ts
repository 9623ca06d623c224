import { Command } from 'commander';
import { StarliftError } from '../../../engine/errors.js';
import { count, counted, moment } from '../../../engine/wording.js';
import type { Restored } from '../../library/restore.js';
import type { Schedule } from '../../library/schedules.js';
import { jsonOption } from '../arguments.js';
import { interruptSignal } from '../terminal/interrupt.js';
import { notify, print, printJson } from '../terminal/output.js';
import { showProgress } from '../terminal/progress.js';
import { shellWord } from '../terminal/summary.js';
import { printTable } from '../terminal/table.js';
import { withStarlift } from '../with-starlift.js';

export function restoreCommand(): Command {
  return new Command('restore')
    .summary('fill an empty database and an empty lake from a backup')
    .description('Brings back all pipelines of a backup, with their keys. If it is interrupted, run it again.')
    .argument('<folder>', 'the folder that "starlift backup" wrote')
    .option('--trial', 'make a copy that changes nothing outside its own database and lake')
    .option('-q, --quiet', 'show no progress')
    .addOption(jsonOption())
    .action((folder: string, flags: { trial?: boolean; quiet?: boolean; json?: boolean }, command: Command) =>
      withStarlift(command, async (starlift) => {
        const signal = interruptSignal(() => notify('Stopping. Press Ctrl-C again to leave without waiting.'));
        const { onProgress, during } = showProgress(flags.quiet);
        const restored = await during(() => starlift.restore(folder, { signal, onProgress, trial: flags.trial })).catch(
          (error: unknown) => {
            throw signal.aborted ? new StarliftError('The restore was stopped.\nRun it again to complete it.') : error;
          },
        );
        if (flags.json) printJson(restored);
        else printRestored(restored);
      }),
    );
}

function printRestored({ pipelines, taken_at, runs, warnings, schedules, trial }: Restored): void {
  print(`Restored ${counted(pipelines.length, 'pipeline')} as of ${moment(taken_at)} UTC.`, 'green');
  const tables = runs.flatMap(({ pipeline, tables }) =>
    Object.values(tables).map(({ location, rows }) => [pipeline, location, count(rows)]),
  );
  if (tables.length) {
    print();
    printTable(['pipeline', 'table', 'rows'], tables, { indent: '  ' });
  }
  print();
  const ofRuns = runs.flatMap((run) => run.warnings.map((warning) => `${run.pipeline}: ${warning}`));
  for (const warning of [...warnings, ...ofRuns]) print(`Warning: ${warning}`, 'yellow');
  print('A backup does not bring back your own views, indexes, grants and added columns, the history of Delta tables,');
  print("Temporal's schedules and workflow histories, or source files and archives.");
  if (trial)
    print('This is a trial. It keeps all tables in its own database and lake, archives nothing and calls no webhook.');
  if (trial || !schedules?.length) return;
  print('Unless this Temporal has them, make the schedules again:');
  for (const schedule of schedules) print(`  ${commandOf(schedule)}`);
}

function commandOf({ id, pipeline, cron, time_zone, paused, params }: Schedule): string {
  const settings = Object.entries(params).flatMap((param) => ['--set', param.join('=')]);
  const words = [pipeline, '--id', id, '--cron', cron, '--time-zone', time_zone, ...settings];
  return `starlift schedule ${words.map(shellWord).join(' ')}${paused ? ' --pause' : ''}`;
}
