import { Command, Option } from 'commander';
import { moment } from '../../../engine/wording.js';
import type { Connections } from '../../library/connections.js';
import { hasWorker, noWorkerNotice } from '../../library/pollers.js';
import type { Schedule } from '../../library/schedules.js';
import { devOption, jsonOption, PIPELINE_HELP, setOption } from '../arguments.js';
import { print, printJson } from '../terminal/output.js';
import { printTable } from '../terminal/table.js';
import { withStarlift } from '../with-starlift.js';

interface Flags {
  cron?: string;
  timeZone?: string;
  set?: Record<string, string>;
  id?: string;
  pause?: boolean;
  resume?: boolean;
  delete?: boolean;
  dev?: boolean;
  json?: boolean;
}

const SETTINGS = ['cron', 'timeZone', 'set'] as const;
const CHANGES = ['pause', 'resume', 'delete'] as const;

export function scheduleCommand(): Command {
  return new Command('schedule')
    .summary('create, update, list, pause, resume or delete schedules')
    .description('Keeps Temporal schedules. A time that comes while the last scheduled run is going is skipped.')
    .argument('[pipeline]', PIPELINE_HELP)
    .option('--cron <expression>', 'when to run, as in "0 6 * * *" or "@every 15m"')
    .option('--time-zone <name>', 'the zone of --cron, as in Europe/Paris (default: UTC)')
    .addOption(setOption())
    .option('--id <id>', "the schedule's id in Temporal (default: starlift-<pipeline>)")
    .addOption(new Option('--list', 'list schedules, as with no other option').conflicts([...SETTINGS, ...CHANGES]))
    .addOption(new Option('--pause', 'stop starting runs').conflicts('resume'))
    .option('--resume', 'start runs again')
    .addOption(new Option('--delete', 'remove the schedule').conflicts([...SETTINGS, 'pause', 'resume']))
    .addOption(devOption())
    .addOption(jsonOption())
    .action((pipeline: string | undefined, flags: Flags, command: Command) => {
      const saving = SETTINGS.some((name) => flags[name] !== undefined);
      const change = CHANGES.find((name) => flags[name]);
      if (!saving && !change) {
        return withStarlift(command, async (starlift) => {
          const schedules = await starlift.schedules(pipeline, flags);
          if (flags.json) printJson(schedules);
          else printSchedules(schedules);
        });
      }
      if (pipeline === undefined) return command.error("error: missing required argument 'pipeline'");
      return withStarlift(command, async (starlift) => {
        const schedule =
          change && !saving
            ? await starlift.changeSchedule(pipeline, change, flags)
            : await starlift.schedule(pipeline, { ...flags, params: flags.set, paused: change && change === 'pause' });
        if (flags.json) printJson(schedule);
        else if (flags.delete) print(`Deleted the schedule ${schedule.id}.`);
        else printSchedules([schedule]);
        for (const warning of schedule.warnings ?? []) starlift.connections.notice(`Warning: ${warning}`);
        if (!flags.delete && !schedule.paused) await warnIfIdle(starlift.connections);
      });
    });
}

function printSchedules(schedules: Schedule[]): void {
  if (schedules.length === 0) return print('No schedules.');
  printTable(
    ['schedule', 'pipeline', 'cron', 'time zone', 'next run (UTC)', 'params'],
    schedules.map(({ id, pipeline, cron, time_zone, paused, next_runs: [next], params }) => [
      id,
      pipeline,
      cron,
      time_zone,
      paused ? 'paused' : next ? moment(next) : 'never',
      Object.entries(params)
        .map((param) => param.join('='))
        .join(' '),
    ]),
  );
}

async function warnIfIdle(connections: Connections): Promise<void> {
  if (connections.isShortLived()) {
    connections.notice(
      'The embedded Temporal is down between commands. Keep "starlift dev" up for the schedule to fire.',
    );
  } else if (connections.settings.temporal) {
    const client = await connections.temporal();
    if (!(await hasWorker(client))) connections.notice(noWorkerNotice(client));
  }
}
