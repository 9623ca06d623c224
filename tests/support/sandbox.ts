import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Client } from '@temporalio/client';
import { onTestFinished, vi } from 'vitest';
import { createLogger } from '../../worker/logger.js';
import { readSettings } from '../../worker/settings.js';
import type { RunningWorker, WorkerOptions } from '../../worker/start-worker.js';
import { connectClient } from '../../worker/temporal-client.js';
import { STARLIFT, startNode, type Command } from './command.js';
import { query } from './query.js';
import { suiteServers } from './suite-servers.js';

const PASSWORD = randomBytes(12).toString('hex');

export type Sandbox = Awaited<ReturnType<typeof sandbox>>;

/**
 * A folder, a database and a Temporal namespace for one test, removed when it ends. One made outside a test, as in
 * `beforeAll`, is the caller's to close. A run needs a worker: `startWorker()`, or `spawn('worker')` for a process.
 */
export async function sandbox({ database: options = '' } = {}) {
  let close = async () => {};
  try {
    onTestFinished(() => close());
  } catch {
    // Not in a test.
  }
  const { adminUrl, address } = await suiteServers();
  const name = `test_${randomBytes(6).toString('hex')}`;
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'starlift-test-')));
  const ownAdminUrl = adminUrl.replace('/starlift?', `/${name}?`);
  const databaseUrl = ownAdminUrl.replace(/\/\/.*@/, `//${name}:${PASSWORD}@`);
  const lake = join(dir, 'lake');
  const client = await connectClient({ namespace: name, connection: { address } });
  await Promise.all([createDatabase(adminUrl, name, options), createNamespace(client)]);

  /** Commands and workers read this when they start, so a test may change it. */
  const env: NodeJS.ProcessEnv = {
    ...process.env,
    STARLIFT_HOME: join(dir, '.starlift'),
    STARLIFT_DATABASE_URL: databaseUrl,
    STARLIFT_LAKE: lake,
    TEMPORAL_ADDRESS: address,
    TEMPORAL_NAMESPACE: name,
    TEMPORAL_CONFIG_FILE: join(dir, 'temporal.toml'),
  };
  const workers: RunningWorker[] = [];
  const commands: Command[] = [];

  function spawn(...args: string[]): Command {
    const command = startNode([STARLIFT, ...args], { cwd: dir, env });
    commands.push(command);
    return command;
  }

  let closing: Promise<void> | undefined;
  close = () =>
    (closing ??= (async () => {
      for (const command of commands) command.process.kill('SIGKILL');
      await Promise.all([...commands.map(({ done }) => done), ...workers.map((worker) => worker.stop())]);
      await client.connection.close();
      await query(adminUrl, `drop database if exists ${name} with (force)`);
      rmSync(dir, { recursive: true, force: true });
    })());

  return {
    dir,
    env,
    /** Also the name of the database and the namespace. */
    role: name,
    databaseUrl,
    lake,
    client,
    /** Returns the file's absolute path. */
    write(relativePath: string, content: string | Uint8Array): string {
      const path = join(dir, relativePath);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
      return path;
    },
    sql: (text: string, values?: unknown[]) => query(databaseUrl, text, values),
    adminSql: (text: string, values?: unknown[]) => query(ownAdminUrl, text, values),
    spawn,
    cli: (...args: string[]) => spawn(...args).done,
    async startWorker(options: Partial<WorkerOptions> = {}): Promise<RunningWorker> {
      const { startWorker } = await import('../../worker/start-worker.js');
      const settings = readSettings(env);
      const logger = createLogger(process.env.STARLIFT_TEST_LOG ?? 'silent');
      const worker = await startWorker({
        settings,
        databaseUrl: settings.databaseUrl!,
        lake: settings.lake,
        logger,
        drainSeconds: 1,
        ...options,
      });
      workers.push(worker);
      return worker;
    },
    close,
  };
}

/** As on a managed server, the role that Starlift is given owns nothing, and may only create schemas in one database. */
async function createDatabase(adminUrl: string, name: string, options: string): Promise<void> {
  await query(adminUrl, `create database ${name} ${options}`);
  await query(
    adminUrl,
    `create role ${name} login password '${PASSWORD}'; grant create on database ${name} to ${name};
    revoke temporary on database ${name} from public`,
  );
}

async function createNamespace(client: Client): Promise<void> {
  const { namespace } = client.options;
  await client.workflowService.registerNamespace({
    namespace,
    workflowExecutionRetentionPeriod: { seconds: 86_400 } as never,
  });
  await vi.waitFor(() => client.workflow.count(), { timeout: 30_000, interval: 50 });
}
