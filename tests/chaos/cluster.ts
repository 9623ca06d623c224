import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { HomeLease } from '../../worker/embedded/home.js';
import { postgresUrl } from '../../worker/embedded/postgres.js';
import { endProcess } from '../../worker/embedded/process-mark.js';
import { ServerProcess, type ServerName } from '../../worker/embedded/server-process.js';
import { readSettings } from '../../worker/settings.js';
import { connectClient, embeddedTarget } from '../../worker/temporal-client.js';
import { type S3Fault, startS3Proxy } from '../storage/s3-proxy.js';
import { azureEnv, type AzureServer } from '../support/azure.js';
import { type Command, STARLIFT, startNode } from '../support/command.js';
import { freePorts, type S3Server } from '../support/s3.js';
import type { Message } from './plan-faults.js';
import { startPostgresProxy } from './postgres-proxy.js';

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** The server that has a lane's files and lake. There is none for a lane on disk. */
export type ObjectStore = { kind: 's3'; server: S3Server } | { kind: 'azure'; server: AzureServer };

/** For each store, the settings that lead a worker to a proxy, and the requests of an upload in several parts. */
const STORES = {
  s3: {
    settings: (endpoint: string) => ({ AWS_ENDPOINT_URL: endpoint }),
    transfer: 'multipart',
    part: /[?&]uploadId=/,
  },
  azure: { settings: azureEnv, transfer: 'blocks', part: /[?&]comp=block/ },
} as const;

/** A Postgres, a Temporal and worker processes for one lane alone. The workers reach Postgres and the store by proxies. */
export async function startCluster(name: string, store: ObjectStore | undefined, drawSettings: () => object) {
  const folder = mkdtempSync(join(tmpdir(), 'starlift-chaos-'));
  const home = join(folder, 'home');
  mkdirSync(home);
  const lease = new HomeLease(readSettings({ ...process.env, STARLIFT_HOME: home }));
  const [postgresPort, port, uiPort] = await freePorts(3);
  Object.assign(lease.ports, { postgres: { port: postgresPort }, temporal: { port, uiPort } });
  await lease.acquire(['postgres', 'temporal']);

  const client = await connectClient(embeddedTarget(lease.ports.temporal.port));
  const pool = new pg.Pool({ connectionString: postgresUrl(home, lease.ports.postgres) });
  pool.on('error', () => {}).on('connect', (connection) => connection.on('error', () => {}));
  const postgresProxy = await startPostgresProxy(
    () => lease.ports.postgres.port,
    (message) => cluster.inspect(message),
  );
  const { settings, transfer, part } = STORES[store?.kind] ?? {};
  const storeProxy =
    store &&
    (await startS3Proxy(store.server.endpoint, ({ url }) =>
      cluster.inspect(part.test(url) ? [store.kind, transfer] : [store.kind]),
    ));
  const lake = store ? `${store.server.root}/${name}/lake` : join(folder, 'lake');
  const env = {
    ...process.env,
    ...(store && settings(storeProxy.endpoint)),
    STARLIFT_HOME: join(folder, 'unused'),
    STARLIFT_SCRATCH: join(folder, 'scratch'),
    STARLIFT_LAKE: lake,
    STARLIFT_DATABASE_URL: postgresUrl(home, postgresProxy),
    TEMPORAL_ADDRESS: `127.0.0.1:${lease.ports.temporal.port}`,
    TEMPORAL_CONFIG_FILE: join(folder, 'temporal.toml'),
  };
  const starlift = (...args: string[]) => startNode([STARLIFT, ...args], { cwd: folder, env });
  const workers = new Map<number, Command>();
  const paused = new Set<number>();

  // Workers have process groups of their own, which Ctrl-C does not reach.
  const interrupt = () => {
    for (const worker of workers.values()) worker.process.kill('SIGKILL');
    process.kill(process.pid, 'SIGINT');
  };
  process.once('SIGINT', interrupt);

  const cluster = {
    folder,
    store,
    lake,
    client,
    starlift,
    paused,
    /** Workers that ended without being killed. */
    crashes: [] as string[],
    inspect: async (message: Message): Promise<S3Fault | 'cut' | void> => void message,
    sql: async (text: string, values?: unknown[]) => (await pool.query(text, values)).rows,
    isAwake: (pid: number) => workers.has(pid) && !paused.has(pid),

    /** Starts a worker unless one is awake, as a supervisor would. */
    ensureWorker() {
      if (workers.size > paused.size) return;
      const worker = startNode([STARLIFT, 'worker'], { cwd: folder, env: { ...env, ...drawSettings() } });
      const { pid } = worker.process;
      workers.set(pid, worker);
      void worker.done.then(() => {
        writeFileSync(join(folder, `worker-${pid}.log`), worker.output());
        if (!workers.delete(pid)) return;
        // One that starts while a server is down says so and exits.
        if (worker.output().includes('Worker started')) cluster.crashes.push(worker.output().slice(-1500));
        cluster.ensureWorker();
      });
    },

    signal(pid: number, signal: 'SIGKILL' | 'SIGSTOP' | 'SIGCONT') {
      workers.get(pid)?.process.kill(signal);
      if (signal === 'SIGSTOP') paused.add(pid);
      else paused.delete(pid);
      if (signal === 'SIGKILL') workers.delete(pid);
      cluster.ensureWorker();
    },

    /** SIGQUIT ends Postgres and its sessions at once, without a checkpoint, so it starts with crash recovery. */
    crash: (server: ServerName) =>
      endProcess(new ServerProcess(home, server).running(), server === 'postgres' ? 'SIGQUIT' : 'SIGKILL'),

    restart: (server: ServerName) => lease.acquire([server]),

    async stop() {
      const running = [...workers.values()];
      workers.clear();
      process.off('SIGINT', interrupt);
      for (const worker of running) worker.process.kill('SIGKILL');
      postgresProxy.stop();
      storeProxy?.stop();
      await Promise.all([...running.map((worker) => worker.done), pool.end(), client.connection.close()]);
      await lease.release();
    },
  };
  return cluster;
}
