import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import { GracefulShutdownPeriodExpiredError, NativeConnection, Worker } from '@temporalio/worker';
import { DefinitionError } from '../engine/errors.js';
import { packageRoot } from '../engine/package-root.js';
import { TASK_QUEUE } from '../workflows/contract.js';
import type { Logger } from './logger.js';
import { ensureSearchAttributes } from './search-attributes.js';
import type { Settings } from './settings.js';
import { connectClient, externalTarget, unreachable, type TemporalTarget } from './temporal-client.js';
import { installRuntime } from './temporal-runtime.js';

export interface WorkerOptions {
  settings: Settings;
  databaseUrl: string;
  lake: string;
  logger: Logger;
  /** Defaults to the external Temporal of `settings`. */
  target?: TemporalTarget;
  /** Where Prometheus metrics are served: a port on loopback, or `ip:port`. */
  metricsAddress?: string;
  /** How many steps run at once. */
  concurrency?: number;
  /** How long `stop` lets running steps finish before it hands them back for another worker. */
  drainSeconds?: number;
}

export interface RunningWorker {
  /** Settles when the worker has stopped, and rejects if it broke down. */
  done: Promise<void>;
  /** Takes no new steps, and waits for the running ones. */
  stop(): Promise<void>;
}

export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  const { settings, logger, lake, drainSeconds = 60 } = options;
  // With few slots a worker leaves a run's other batches in the queue for other workers.
  const slots = options.concurrency ?? availableParallelism() + 1;
  const target = options.target ?? (settings.temporal && (await externalTarget(settings.temporal)));
  if (!target)
    throw new DefinitionError('A worker needs a Temporal server. Set TEMPORAL_ADDRESS, or use "starlift dev".');
  installRuntime(logger, options.metricsAddress);

  const opened: { close(): Promise<void> }[] = [];
  // Waits 2 s at most: a step that ignored its cancellation still holds a connection, so the pool would never close.
  const release = async () => {
    await Promise.race([Promise.allSettled(opened.map((it) => it.close())), sleep(2000, undefined, { ref: false })]);
  };
  try {
    const temporal = await connectClient(target);
    opened.push(temporal.connection);
    await checkNamespace(temporal);
    const connection = await NativeConnection.connect(target.connection).catch((cause) => {
      throw unreachable(target.connection.address, cause);
    });
    opened.push(connection);
    const [{ openDatabase }, { createActivities }] = await Promise.all([
      import('../engine/control/migrate.js'),
      import('../activities/index.js'),
    ]);
    const [database, searchAttributes] = await Promise.all([
      openDatabase(options.databaseUrl),
      ensureSearchAttributes(temporal, logger),
    ]);
    opened.push(database);

    const worker = await Worker.create({
      connection,
      namespace: target.namespace,
      taskQueue: TASK_QUEUE,
      workflowBundle: { codePath: join(packageRoot, 'dist', 'workflow-bundle.js') },
      activities: createActivities({ database, lake, temporal, searchAttributes }),
      maxConcurrentActivityTaskExecutions: slots,
      maxCachedWorkflows: 100,
      // A cancellation reaches a step only in the answer to a heartbeat.
      maxHeartbeatThrottleInterval: '1s',
      defaultHeartbeatThrottleInterval: '1s',
      // How long a run waits for the worker that last had it, should that one have died.
      stickyQueueScheduleToStartTimeout: '3s',
      shutdownGraceTime: drainSeconds * 1000,
      shutdownForceTime: (drainSeconds + 5) * 1000,
    });
    const done = worker
      .run()
      .catch((error: unknown) => {
        if (!(error instanceof GracefulShutdownPeriodExpiredError)) throw error;
        logger.warn('Some steps did not stop in time. Another worker will retry them');
      })
      .finally(release);
    done.catch((error: unknown) => logger.error({ error }, 'The worker stopped'));
    logger.info({ address: target.connection.address, namespace: target.namespace, slots, lake }, 'Worker started');
    return {
      done,
      async stop() {
        if (worker.getState() === 'RUNNING') worker.shutdown();
        await done.catch(() => undefined);
      },
    };
  } catch (error) {
    await release();
    throw error;
  }
}

async function checkNamespace({ workflowService, options: { namespace } }: Client): Promise<void> {
  const NOT_FOUND = 5;
  await workflowService.describeNamespace({ namespace }).catch((cause: { code?: number }) => {
    if (cause.code !== NOT_FOUND) return;
    throw new DefinitionError(`Temporal has no namespace "${namespace}". Create it, or change TEMPORAL_NAMESPACE.`, {
      cause,
    });
  });
}
