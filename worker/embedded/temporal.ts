import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SEARCH_ATTRIBUTES } from '../../workflows/contract.js';
import { freePort, LOOPBACK } from './ports.js';
import { endProcess } from './process-mark.js';
import { ServerProcess, type Ports } from './server-process.js';

const DYNAMIC_CONFIGURATION = {
  // The server reads its task queues at most 20 times a second, which would add 50 ms to every step.
  'history.transferProcessorMaxPollRPS': 1000,
  'history.visibilityProcessorMaxPollRPS': 1000,
  // An erasure waits for a history to be deleted, which needs the workflow's end acknowledged: by default every 30 s.
  'history.transferProcessorUpdateAckInterval': '"1s"',
  // One partition per task queue, so that no task has to be forwarded to the partition where a worker polls.
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
  // The server would else report its version to Temporal Technologies.
  'frontend.enableServerVersionCheck': false,
};

/** Starts this home's Temporal dev server unless it is up. The caller holds the home's lock. */
export async function ensureTemporal(
  home: string,
  findProgram: () => Promise<string>,
  preferred: Ports = { port: 7233, uiPort: 8233 },
): Promise<Ports> {
  const server = new ServerProcess(home, 'temporal');
  const running = server.running()?.ports;
  if (running) return running;
  await stopTemporal(home);

  const command = await findProgram();
  const folder = join(home, 'temporal');
  const created = join(folder, 'created');
  for (let attempt = 0; attempt < 5; attempt++) {
    // Removes the database of a first start that was cut short, since the server sets up only one that does not exist.
    if (!existsSync(created)) rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const { port, uiPort } = attempt < 2 ? preferred : { port: 0, uiPort: 0 };
    const ports = { port: await freePort(port), uiPort: await freePort(uiPort) };
    const args = [
      ...['server', 'start-dev', '--ip', LOOPBACK, '--port', `${ports.port}`, '--ui-port', `${ports.uiPort}`],
      ...['--ui-disable-news-fetch', '--disable-config-file', '--log-level', 'error'],
      // The database path is relative because it goes into a URI, where "?", "#" and "%" in the home's path would be
      // misread.
      ...['--db-filename', 'temporal.db', '--sqlite-pragma', 'journal_mode=wal', '--sqlite-pragma', 'synchronous=full'],
      ...Object.values(SEARCH_ATTRIBUTES).flatMap((name) => ['--search-attribute', `${name}=Keyword`]),
      ...Object.entries(DYNAMIC_CONFIGURATION).flatMap(([key, value]) => ['--dynamic-config-value', `${key}=${value}`]),
    ];
    // Readiness is read from the server's log, because an open port may belong to another program.
    const isReady = () => {
      const ready = new RegExp(`Server: +\\S+:${ports.port}\\b`).test(server.log());
      if (ready) writeFileSync(created, '', { flush: true });
      return ready;
    };
    if (await server.start({ command, args, cwd: folder }, ports, isReady)) return ports;
  }
  throw server.failure();
}

/** Kills the server, as a clean shutdown is slow. Nothing is lost: it answers a call only after SQLite's commit. */
export async function stopTemporal(home: string): Promise<void> {
  const server = new ServerProcess(home, 'temporal');
  const record = server.running();
  if (record) await endProcess(record, 'SIGKILL');
  server.forget();
}
