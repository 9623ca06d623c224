import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError, Option } from 'commander';
import { codeOf } from '../../engine/errors.js';
import { packageRoot } from '../../engine/package-root.js';
import { redact } from '../../worker/redact.js';
import { loadDotEnv } from '../../worker/settings.js';
import { backupCommand } from './commands/backup.js';
import { deployCommand } from './commands/deploy.js';
import { devCommand } from './commands/dev.js';
import { dropCommand } from './commands/drop.js';
import { eraseCommand } from './commands/erase.js';
import { initCommand } from './commands/init.js';
import { moveCommand } from './commands/move.js';
import { profileCommand } from './commands/profile.js';
import { rejectsCommand } from './commands/rejects.js';
import { repairCommand } from './commands/repair.js';
import { replayCommand } from './commands/replay.js';
import { reportCommand } from './commands/report.js';
import { restoreCommand } from './commands/restore.js';
import { runCommand } from './commands/run.js';
import { runsCommand } from './commands/runs.js';
import { scheduleCommand } from './commands/schedule.js';
import { sqlCommand } from './commands/sql.js';
import { testCommand } from './commands/test.js';
import { traceCommand } from './commands/trace.js';
import { undoCommand } from './commands/undo.js';
import { validateCommand } from './commands/validate.js';
import { verifyCommand } from './commands/verify.js';
import { workerCommand } from './commands/worker.js';
import { exitCodeOf, explain } from './terminal/failure.js';
import { hasPrinted, notify, printJson } from './terminal/output.js';

// The commands, in the order of the help. Each imports what it needs only when it runs, for a quick start.
const COMMANDS = [
  profileCommand,
  initCommand,
  validateCommand,
  testCommand,
  runCommand,
  sqlCommand,
  runsCommand,
  rejectsCommand,
  traceCommand,
  reportCommand,
  undoCommand,
  replayCommand,
  moveCommand,
  verifyCommand,
  repairCommand,
  backupCommand,
  restoreCommand,
  eraseCommand,
  dropCommand,
  deployCommand,
  scheduleCommand,
  devCommand,
  workerCommand,
];

/** Commander quotes what it does not understand, which may be a database's URL. */
const withoutSecrets = (usage: string) => redact(usage.replace(/(:\/\/[^/:@]*:).*@/, '$1***@'));

function buildProgram(): Command {
  const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')) as { version: string };
  const program = new Command('starlift')
    .description('Loads files into a star schema in Postgres or a Delta lake.')
    .version(version)
    .addOption(
      new Option('--log-level <level>', 'trace, debug, info, warn, error or silent; logs go to standard error'),
    )
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text) => notify(withoutSecrets(text.trimEnd()), 'red') })
    .showHelpAfterError('Add --help to see the usage.')
    .addHelpText('after', '\nTry a shipped example:  starlift run shop')
    .exitOverride();
  for (const command of COMMANDS) program.addCommand(command().copyInheritedSettings(program));
  return program;
}

async function main(): Promise<void> {
  try {
    loadDotEnv();
    await buildProgram().parseAsync();
  } catch (error) {
    // Commander has printed its own message.
    const isUsage = error instanceof CommanderError;
    process.exitCode = isUsage ? (error.exitCode ? 2 : 0) : exitCodeOf(error);
    const message = isUsage ? withoutSecrets(error.message) : explain(error);
    if (!isUsage) notify(message, 'red');
    if (process.exitCode && process.argv.includes('--json') && !hasPrinted()) printJson({ error: message });
  }
}

// A reader such as `head` may leave early. The embedded servers' watchdog stops them after this exit.
process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? process.exitCode : 1));
process.stderr.on('error', () => undefined);

await main();
// Libraries leave timers behind, so the process is ended, but only once a slow reader has all the output.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
process.exit();
