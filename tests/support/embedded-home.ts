import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stopUnusedServers } from '../../worker/embedded/home.js';
import { ServerProcess, type ServerName } from '../../worker/embedded/server-process.js';
import { readState } from '../../worker/embedded/state-file.js';
import { STARLIFT, startNode, type Command } from './command.js';
import { temporaryFolder } from './temporary-folder.js';

/** A private folder with an awkward name, in which commands use embedded servers of their own. */
export function embeddedHome() {
  const dir = temporaryFolder();
  const home = join(dir, "o'clock home #1 é");
  const env: NodeJS.ProcessEnv = { ...process.env, STARLIFT_HOME: home };
  const commands: Command[] = [];
  onTestFinished(async () => {
    for (const command of commands) command.process.kill('SIGKILL');
    await Promise.all(commands.map(({ done }) => done));
    await stopUnusedServers(home);
  });

  function node(...args: string[]): Command {
    commands.push(startNode(args, { cwd: dir, env }));
    return commands.at(-1)!;
  }

  return {
    dir,
    home,
    env,
    node,
    spawn: (...args: string[]) => node(STARLIFT, ...args),
    cli: (...args: string[]) => node(STARLIFT, ...args).done,
    /** The server's record, if its process is alive. */
    server: (name: ServerName) =>
      readState(join(home, `${name}.json`)) ? new ServerProcess(home, name).running() : undefined,
  };
}
