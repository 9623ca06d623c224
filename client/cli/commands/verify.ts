import { Command } from 'commander';
import type { Verification } from '../../../engine/inspect/verify/verification.js';
import { count, counted } from '../../../engine/wording.js';
import { devOption, jsonOption, PIPELINE_HELP } from '../arguments.js';
import { print, printJson } from '../terminal/output.js';
import { printTable } from '../terminal/table.js';
import { withStarlift } from '../with-starlift.js';

export function verifyCommand(): Command {
  return new Command('verify')
    .description('compare every table, value by value, with a clean computation')
    .argument('<pipeline>', PIPELINE_HELP)
    .addOption(devOption())
    .addOption(jsonOption())
    .action((pipeline: string, { dev, json }: { dev?: boolean; json?: boolean }, command: Command) =>
      withStarlift(command, async (starlift) => {
        const result = await starlift.verify(pipeline, { dev });
        if (!result.passed) process.exitCode = 1;
        if (json) printJson(result);
        else printVerification(result);
      }),
    );
}

function printVerification({ pipeline, run_id, passed, tables, problems, warnings }: Verification): void {
  const verdicts = Object.entries(tables);
  const cells = verdicts.map(([name, { rows, status, location }]) => [name, count(rows), status, location]);
  if (cells.length) printTable(['table', 'rows', 'result', 'location'], cells);
  for (const [name, { status, reason, missing, extra }] of verdicts) {
    if (status === 'unreadable') print(`\n${name} cannot be read: ${reason}`, 'red');
    if (status === 'skipped' && !problems.length) print(`\n${name} was skipped: ${reason}.`, 'yellow');
    if (status !== 'different') continue;
    print(`\n${name}: ${counted(missing.count, 'row')} missing, ${count(extra.count)} extra`, 'red');
    const rows = Object.entries({ missing, extra }).flatMap(([side, { rows }]) =>
      rows.map((row) => [side, ...Object.values(row).map((value) => value ?? 'null')]),
    );
    printTable(['', ...Object.keys(missing.rows[0] ?? extra.rows[0]!)], rows, { indent: '  ', maxWidth: 60 });
  }
  for (const warning of warnings) print(`\n${warning}`, 'yellow');
  for (const problem of problems) print(`\n${problem}`, 'red');

  const isPartial = warnings.length > 0 || verdicts.some(([, { status }]) => status === 'skipped');
  const claim = `it equals a clean load${isPartial ? ', apart from what could not be checked above' : ''}`;
  if (passed) return print(`\n${pipeline} passed: as of run ${run_id}, ${claim}.`, 'green');
  const isAmiss = verdicts.some(([, { status }]) => status === 'different' || status === 'unreadable');
  print(
    `\n${pipeline} did not pass.${isAmiss && !problems.length ? ` "starlift replay ${pipeline}" writes its tables afresh.` : ''}`,
    'red',
  );
}
