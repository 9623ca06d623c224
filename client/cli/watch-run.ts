import { Option, type Command } from 'commander';
import type { RunSummary } from '../../engine/run-summary.js';
import { failureSummary, RunFailed } from '../library/run-failed.js';
import type { RunOptions, Starlift } from '../library/starlift.js';
import { devOption, jsonOption, setOption } from './arguments.js';
import { explain } from './terminal/failure.js';
import { interruptSignal } from './terminal/interrupt.js';
import { hasPrinted, notify, printJson } from './terminal/output.js';
import { showProgress, type During } from './terminal/progress.js';
import { printSummary } from './terminal/summary.js';
import { withStarlift } from './with-starlift.js';

export interface RunFlags {
  set?: Record<string, string>;
  dev?: boolean;
  quiet?: boolean;
  json?: boolean;
}

export function addRunOptions(command: Command, dev = devOption()): Command {
  return command
    .addOption(setOption())
    .addOption(dev)
    .addOption(new Option('-q, --quiet', 'show no progress'))
    .addOption(jsonOption());
}

/** Shows a run's progress and then its summary, and cancels it on Ctrl-C. */
export function watchRun(
  command: Command,
  pipeline: string,
  run: (starlift: Starlift, options: RunOptions) => Promise<RunSummary>,
): Promise<void> {
  return watch(command, pipeline, async (starlift, options, during) => {
    const summary = await during(() => run(starlift, options));
    if (command.opts<RunFlags>().json) printJson(summary);
    else printSummary(summary, process.uptime());
  });
}

/** Gives `work` the options that show a run's progress and cancel it on Ctrl-C, and reports a run that fails. */
export async function watch(
  command: Command,
  pipeline: string,
  work: (starlift: Starlift, options: RunOptions, during: During) => Promise<void>,
): Promise<void> {
  const { set: params, dev, quiet, json } = command.opts<RunFlags>();
  const signal = interruptSignal(() => notify('Cancelling the run. Press Ctrl-C again to leave without waiting.'));
  const { onProgress, during } = showProgress(quiet);
  const options = { params, dev, signal, onProgress };
  try {
    await withStarlift(command, (starlift) => work(starlift, options, during));
  } catch (error) {
    const summary = error instanceof RunFailed ? error.summary : failureSummary(pipeline, 'FAILED', explain(error));
    if (json && !hasPrinted()) printJson(summary);
    for (const warning of summary.warnings) notify(`Warning: ${warning}`, 'yellow');
    if (summary.run_id && summary.status === 'FAILED') notify(`Run ${summary.run_id} of ${summary.pipeline} failed.`);
    throw error;
  }
}
