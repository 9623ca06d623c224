import { Command } from 'commander';
import { PIPELINE_HELP } from '../arguments.js';
import { addRunOptions, watchRun } from '../watch-run.js';

export function repairCommand(): Command {
  const command = new Command('repair')
    .description('bring a lake and a database that disagree together again')
    .argument('<pipeline>', PIPELINE_HELP)
    .option('--drop-missing', 'let the rows go of files that are in neither the lake, the source nor the archive');
  return addRunOptions(command).action((pipeline: string, { dropMissing }: { dropMissing?: boolean }) =>
    watchRun(command, pipeline, (starlift, options) => starlift.repair(pipeline, { ...options, dropMissing })),
  );
}
