import { Command } from 'commander';
import { DefinitionError } from '../../../engine/errors.js';
import { counted } from '../../../engine/wording.js';
import type { Erasure } from '../../library/erase.js';
import { PIPELINE_HELP } from '../arguments.js';
import { confirm } from '../terminal/confirm.js';
import { print, printJson } from '../terminal/output.js';
import { addRunOptions, watch } from '../watch-run.js';

export function eraseCommand(): Command {
  const command = new Command('erase')
    .description("remove a source's records with some value from everywhere, for good")
    .argument('<pipeline>', PIPELINE_HELP)
    .argument('<source>', 'the source that the records came from')
    .argument('<column=value>', 'a declared column, and the value as the warehouse shows it')
    .option('-y, --yes', 'erase without asking');
  return addRunOptions(command).action(
    (pipeline: string, source: string, match: string, { yes, json }: { yes?: boolean; json?: boolean }) => {
      // Checked here, because Commander's own message would print the value that is to be erased.
      const split = match.indexOf('=');
      if (split < 1) command.error('error: write the last argument as column=value');
      const [column, value] = [match.slice(0, split), match.slice(split + 1)];

      return watch(command, pipeline, async (starlift, options, during) => {
        const erase = (yes?: boolean) =>
          during(() => starlift.erase(pipeline, source, column, value, { ...options, yes }));
        if (!yes) {
          (json ? printJson : printErasure)(await erase());
          if (json || !(await confirm('Erase them for good?')))
            throw new DefinitionError('Nothing was erased.\nAdd --yes to erase these records.');
        }
        (json ? printJson : printErasure)(await erase(true));
      });
    },
  );
}

function printErasure({ pipeline, source, records, lines, files, warnings, run }: Erasure): void {
  const what = `${counted(records, 'record')}${lines ? ` and ${counted(lines, 'skipped line')}` : ''} in ${counted(files, 'delivery', 'deliveries')} of ${source}`;
  if (run) print(`Run ${run.run_id} of ${pipeline} erased ${what}.`, 'green');
  else print(`This would erase ${what} from ${pipeline}, and compute every table again.`);
  for (const warning of warnings) print(`Note: ${warning}`, 'yellow');
}
