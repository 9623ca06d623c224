import { Command } from 'commander';
import type { Reject, RejectFilter } from '../../../engine/control/rejects.js';
import { count, counted, shorten } from '../../../engine/wording.js';
import { devOption, jsonOption, PIPELINE_HELP, positiveInteger } from '../arguments.js';
import { notify, print, printJsonArray } from '../terminal/output.js';
import { printable } from '../terminal/printable.js';
import { withStarlift } from '../with-starlift.js';

const SHOWN = 50;
const RAW_WIDTH = 300;

export function rejectsCommand(): Command {
  return new Command('rejects')
    .description('list the records that were not loaded, and why')
    .argument('<pipeline>', PIPELINE_HELP)
    .option('--run <run-id>', "only this run's, also if it failed", positiveInteger)
    .option('--source <name>', "only this source's")
    .option('--limit <count>', `the most to list (default: ${SHOWN}, or all with --json)`, positiveInteger)
    .addOption(devOption())
    .addOption(jsonOption())
    .action((pipeline: string, flags: RejectFilter & { dev?: boolean; json?: boolean }, command: Command) =>
      withStarlift(command, async (starlift) => {
        const expired = await starlift.countExpiredRejects(pipeline, flags);
        if (expired) notify(`Not listed: ${counted(expired, 'reject')} of files whose bronze has expired.`);
        if (flags.json) return printJsonArray(starlift.rejects(pipeline, flags));
        const { limit = SHOWN } = flags;
        const total = await starlift.countRejects(pipeline, flags);
        for await (const reject of starlift.rejects(pipeline, { ...flags, limit })) printReject(reject);
        if (total <= limit) print(total ? `${counted(total, 'reject')}.` : `No ${expired ? 'other ' : ''}rejects.`);
        else print(`The first ${count(limit)} of ${counted(total, 'reject')}. Raise --limit, or add --json for all.`);
      }),
    );
}

function printReject({ run_id, source, file, line, column, reason, raw }: Reject): void {
  const place = `${file} line ${line}${column === null ? '' : `, column "${column}"`}`;
  print(printable(`${place} (${source}, run ${run_id})`), 'bold');
  print(`  ${printable(reason)}`);
  print(`  ${printable(shorten(raw, RAW_WIDTH))}\n`, 'dim');
}
