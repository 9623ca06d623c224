import { Command } from 'commander';
import { counted } from '../../../engine/wording.js';
import type { Progress } from '../../../workflows/contract.js';
import type { Dropped } from '../../library/drop.js';
import { devOption, jsonOption, PIPELINE_HELP } from '../arguments.js';
import { confirm } from '../terminal/confirm.js';
import { interruptSignal } from '../terminal/interrupt.js';
import { notify, print, printJson } from '../terminal/output.js';
import { withStarlift } from '../with-starlift.js';

interface DropFlags {
  yes?: boolean;
  dev?: boolean;
  json?: boolean;
}

export function dropCommand(): Command {
  return new Command('drop')
    .description("remove a pipeline's tables, lake, schedules and control rows")
    .argument('<pipeline>', PIPELINE_HELP)
    .option('-y, --yes', 'remove them without asking')
    .addOption(devOption())
    .addOption(jsonOption())
    .action((pipeline: string, { yes, dev, json }: DropFlags, command: Command) =>
      withStarlift(command, async (starlift) => {
        if (!yes) {
          const plan = await starlift.drop(pipeline, { dev });
          if (json) printJson(plan);
          else printRemoval(`Dropping ${plan.pipeline} would remove:`, plan);
          if (json || !(await confirm(`Drop ${plan.pipeline} for good?`))) {
            process.exitCode = 2;
            return notify('Nothing was removed. Add --yes to drop it.');
          }
        }
        const signal = interruptSignal(() => notify('Cancelling the drop, unless it has begun.'));
        let awaited: number | undefined;
        const onProgress = ({ waiting_for }: Progress) => {
          if (waiting_for && waiting_for !== awaited) notify(`Waiting for run ${waiting_for} to end.`);
          awaited = waiting_for;
        };
        const dropped = await starlift.drop(pipeline, { dev, yes: true, signal, onProgress });
        if (json) printJson(dropped);
        else printRemoval(`Run ${dropped.run_id} dropped ${dropped.pipeline}, and removed:`, dropped);
      }),
    );
}

function printRemoval(heading: string, { places, files, schedules }: Dropped): void {
  const lines = [
    ...places,
    ...(files ? [`(${counted(files, 'file')} in all)`] : []),
    ...schedules.map((id) => `the schedule ${id}`),
    'its definition, rules, ledger, rejects and earlier runs',
  ];
  print(heading, 'bold');
  print(lines.map((line) => `  ${line}`).join('\n'));
}
