import { Command } from 'commander';
import { devOption, jsonOption, PIPELINE_HELP } from '../arguments.js';
import { print, printJson } from '../terminal/output.js';
import { printable } from '../terminal/printable.js';
import { withStarlift } from '../with-starlift.js';

export function traceCommand(): Command {
  return new Command('trace')
    .description('show the file, line and raw record behind a row')
    .argument('<pipeline>', PIPELINE_HELP)
    .argument('<_row>', "the value in the row's _row column")
    .addOption(devOption())
    .addOption(jsonOption())
    .action((pipeline: string, row: string, flags: { dev?: boolean; json?: boolean }, command: Command) =>
      withStarlift(command, async (starlift) => {
        const trace = await starlift.trace(pipeline, row, flags);
        if (flags.json) return printJson(trace);
        const status = trace.reason ? `${trace.status}: ${trace.reason}` : trace.status;
        print(printable(trace.line === null ? trace.file : `${trace.file} line ${trace.line}`), 'bold');
        print(printable(`Record ${trace.record} of the file, source ${trace.source}, run ${trace.run_id}, ${status}`));
        print(`\n${trace.raw ?? "The record's text is no longer kept: the file's bronze has expired or is lost."}`);
      }),
    );
}
