import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { WorkflowHandle } from '@temporalio/client';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { HomeLease } from '../../worker/embedded/home.js';
import { postgresUrl } from '../../worker/embedded/postgres.js';
import { endProcess } from '../../worker/embedded/process-mark.js';
import { ServerProcess, type ServerName } from '../../worker/embedded/server-process.js';
import { readSettings } from '../../worker/settings.js';
import { connectClient, embeddedTarget } from '../../worker/temporal-client.js';
import { type S3Fault, startS3Proxy } from '../storage/s3-proxy.js';
import { azureEnv, type AzureServer, startAzure } from '../support/azure.js';
import { type Command, STARLIFT, startNode } from '../support/command.js';
import { freePorts, type S3Server, startS3 } from '../support/s3.js';
import type { Message } from './plan-faults.js';
import { startPostgresProxy } from './postgres-proxy.js';

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** The server that has a lane's files and lake. There is none for a lane on disk. */
export type ObjectStore = { kind: 's3'; server: S3Server } | { kind: 'azure'; server: AzureServer };

/** A worker, or the process of a `starlift` command. */
export type Sender = 'worker' | 'command';

/** The bytes that go to Postgres, or the method and path of a request to the store. */
export interface Sent {
  by: Sender;
  text: string;
}

const STARTED = 2;

export const SERVERS = { s3: startS3, azure: startAzure };

/** Starts the servers that the lanes' names end in, for as long as the test lasts. */
export async function startStores(lanes: string[]) {
  const stores: Record<string, ObjectStore> = {};
  for (const [kind, start] of Object.entries(SERVERS)) {
    if (!lanes.some((lane) => lane.endsWith(kind))) continue;
    const server = await start();
    onTestFinished(server.stop);
    Object.assign(process.env, server.env);
    stores[kind] = { kind, server };
  }
  return stores;
}

/** For each store, the settings that lead a worker to a proxy, and the requests of an upload in several parts. */
const STORES = {
  s3: {
    settings: (endpoint: string) => ({ AWS_ENDPOINT_URL: endpoint }),
    transfer: 'multipart',
    part: /[?&]uploadId=/,
  },
  azure: { settings: azureEnv, transfer: 'blocks', part: /[?&]comp=block/ },
} as const;

/** A Postgres, a Temporal and worker processes for one lane alone. Workers and commands reach Postgres and the store by proxies. */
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
  const { settings, transfer, part } = STORES[store?.kind] ?? {};
  /** The folder with the lake in it. */
  const files = store ? `${store.server.root}/${name}` : join(folder, 'files');
  const lake = `${files}/lake`;
  /** The settings that lead to the servers by no proxy. */
  const env = {
    ...process.env,
    STARLIFT_HOME: join(folder, 'unused'),
    STARLIFT_SCRATCH: join(folder, 'scratch'),
    STARLIFT_LAKE: lake,
    STARLIFT_DATABASE_URL: postgresUrl(home, lease.ports.postgres),
    TEMPORAL_ADDRESS: `127.0.0.1:${lease.ports.temporal.port}`,
    TEMPORAL_CONFIG_FILE: join(folder, 'temporal.toml'),
  };
  const proxies: { stop(): void }[] = [];
  async function throughProxies(by: Sender) {
    const postgres = await startPostgresProxy(
      () => lease.ports.postgres.port,
      (message, text) => cluster.inspect(message, { by, text }),
    );
    proxies.push(postgres);
    const proxied = { ...env, STARLIFT_DATABASE_URL: postgresUrl(home, postgres) };
    if (!store) return proxied;
    const proxy = await startS3Proxy(store.server.endpoint, ({ method, url }) => {
      const text = `${/[?&]delete\b/.test(url) ? 'DELETE' : method} ${url}`;
      return cluster.inspect(part.test(url) ? [store.kind, transfer] : [store.kind], { by, text });
    });
    proxies.push(proxy);
    return { ...proxied, ...settings(proxy.endpoint) };
  }
  const [workerEnv, commandEnv] = [await throughProxies('worker'), await throughProxies('command')];
  const starlift = (...args: string[]) => startNode([STARLIFT, ...args], { cwd: folder, env: commandEnv });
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
    files,
    lake,
    env,
    client,
    starlift,
    paused,
    /** Workers that ended without being killed. */
    crashes: [] as string[],
    inspect: (async () => {}) as (message: Message, sent: Sent) => Promise<S3Fault | 'cut' | void>,
    sql: async (text: string, values?: unknown[]) => (await pool.query(text, values)).rows,
    isAwake: (pid: number) => workers.has(pid) && !paused.has(pid),

    /** The steps of a workflow that are with a worker, as far as Temporal knows. */
    async startedSteps(run: WorkflowHandle) {
      const description = await run.describe().catch(() => undefined);
      return (description?.status.name === 'RUNNING' ? (description.raw.pendingActivities ?? []) : [])
        .filter((activity) => activity.state === STARTED)
        .map((activity) => ({ step: activity.activityType.name, pid: parseInt(activity.lastWorkerIdentity) }));
    },

    /** Starts a worker unless one is awake, as a supervisor would. */
    ensureWorker() {
      if (workers.size > paused.size) return;
      const worker = startNode([STARLIFT, 'worker'], { cwd: folder, env: { ...workerEnv, ...drawSettings() } });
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
      for (const proxy of proxies) proxy.stop();
      await Promise.all([...running.map((worker) => worker.done), pool.end(), client.connection.close()]);
      await lease.release();
    },
  };
  return cluster;
}
