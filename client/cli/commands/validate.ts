import { Command } from 'commander';
import { counted } from '../../../engine/wording.js';
import type { Validation } from '../../library/validate.js';
import { jsonOption, PIPELINE_HELP, setOption } from '../arguments.js';
import { explain } from '../terminal/failure.js';
import { notify, print, printJson } from '../terminal/output.js';
import { printTable } from '../terminal/table.js';
import { withStarlift } from '../with-starlift.js';

export function validateCommand(): Command {
  return new Command('validate')
    .description('check a pipeline and bind its SQL, without data or servers')
    .argument('<pipeline>', PIPELINE_HELP)
    .addOption(setOption())
    .addOption(jsonOption())
    .action((pipeline: string, flags: { set?: Record<string, string>; json?: boolean }, command: Command) =>
      withStarlift(command, async (starlift) => {
        const validation = await starlift.validate(pipeline, { params: flags.set }).catch((error: unknown) => {
          if (flags.json) printJson({ valid: false, error: explain(error) });
          throw error;
        });
        if (flags.json) printJson({ valid: true, ...validation });
        else printValidation(validation);
      }),
    );
}

function printValidation({ pipeline, sources, tables, checks, warnings = [] }: Validation): void {
  for (const warning of warnings) notify(warning, 'yellow');
  const rows = Object.entries(tables).map(([name, { kind, target, columns }]) => [
    name,
    kind,
    target,
    columns.map((column) => column.name).join(', '),
  ]);
  const parts = [counted(sources.length, 'source'), counted(rows.length, 'table'), counted(checks.length, 'check')];
  print(`${pipeline} is valid: ${parts.join(', ')}.`, 'green');
  if (rows.length === 0) return;
  print();
  printTable(['table', 'kind', 'target', 'columns'], rows, { indent: '  ' });
}
