// The program that the watchdog runs after a command has died without stopping its servers.
import { setTimeout as sleep } from 'node:timers/promises';
import { stopUnusedServers } from './home.js';
import { endProcess, type ProcessMark } from './process-mark.js';

const [home = '', servers = '[]'] = process.argv.slice(2);

// The pipe closes just before the command is seen to be dead.
await sleep(200);
if (!(await stopUnusedServers(home).catch(() => false))) {
  await Promise.all((JSON.parse(servers) as ProcessMark[]).map((server) => endProcess(server, 'SIGINT')));
}
