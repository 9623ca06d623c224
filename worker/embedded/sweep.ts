// The program that the watchdog runs after a command has died without stopping its servers.
import { setTimeout as sleep } from 'node:timers/promises';
import { stopUnusedServers } from './home.js';
import type { ProcessMark } from './process-mark.js';

const [home = '', servers = '[]'] = process.argv.slice(2);

// The pipe closes just before the command is seen to be dead.
await sleep(200);
const known = JSON.parse(servers) as ProcessMark[];
// A home that is removed during the first pass makes it fail, and the second then finds the servers lost.
await stopUnusedServers(home, known).catch(() => sleep(1000).then(() => stopUnusedServers(home, known)));
