import { execFile } from 'node:child_process';
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { packageRoot } from '../../dist/engine/package-root.js';
import { TASK_QUEUE } from '../../dist/workflows/contract.js';
import { startProcess } from './start-process.js';

const STARLIFT = join(packageRoot, 'bin/starlift.cjs');
const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));

/** Runs the command as a user would, and gives the run's summary. */
export function runCommand(pipeline, params, options, program) {
  const settings = Object.entries(params).flatMap(([name, value]) => ['--set', `${name}=${value}`]);
  return command(['run', pipeline, ...settings], options, program);
}

async function command(args, options, program = STARLIFT) {
  const { stdout } = await promisify(execFile)(process.execPath, [program, ...args, '--json'], options).catch(
    (cause) => {
      throw new Error(`starlift ${args[0]} failed:\n${cause.stdout}${cause.stderr}`, { cause });
    },
  );
  return JSON.parse(stdout);
}

/** A `starlift worker`, and `starlift run` for each load, or the job's `command`, which is given the pipeline. */
export async function startStarlift({ folder, env, services, sql, lake, variant = {} }) {
  const servers = { STARLIFT_DATABASE_URL: services.databaseUrl, TEMPORAL_ADDRESS: services.temporalAddress };
  const options = { cwd: folder, env: { ...env, ...servers, STARLIFT_LAKE: lake?.root ?? join(folder, 'jobs') } };
  const { child, orExit, stop } = startProcess(process.execPath, [STARLIFT, 'worker'], {
    ...options,
    env: { ...options.env, ...variant.workerEnv },
  });
  await orExit(untilPolling(await services.temporal(), child));
  return {
    version: `Starlift ${version}`,
    prepare(job) {
      const pipeline = renamedExample(job.example, job.schema, join(folder, 'pipelines', job.schema));
      if (job.command) return () => command(job.command(pipeline).map(String), options);
      return () => runCommand(pipeline, job.params, options, variant.program);
    },
    async tablesFolder(job) {
      const gold = join(job.output, 'gold');
      await lake?.download(`${job.schema}/gold/`, gold);
      return gold;
    },
    steps: (summary) =>
      sql(
        `select step, count(*)::integer as calls,
           extract(epoch from max(finished_at) - min(started_at))::float as seconds,
           extract(epoch from sum(finished_at - started_at))::float as summed_seconds
         from starlift.steps where run_id = $1 group by step order by min(started_at)`,
        // An erasure's result holds its run. That of `verify` only names the run that it has checked.
        [summary.status ? summary.run_id : summary.run?.run_id],
      ),
    stop: () => stop(() => child.kill('SIGTERM')),
  };
}

/** Under a new name a pipeline has an empty ledger, so that each repeat is a first load. */
function renamedExample(example, name, folder) {
  const original = ['examples', 'bench/pipelines'].map((parent) => join(packageRoot, parent, example)).find(existsSync);
  cpSync(original, folder, { recursive: true });
  const file = join(folder, 'pipeline.yaml');
  writeFileSync(file, readFileSync(file, 'utf8').replace(/^name: .*/m, `name: ${name}`));
  return folder;
}

async function untilPolling({ workflowService, options: { namespace } }, worker) {
  while (worker.exitCode === null && worker.signalCode === null) {
    const { pollers } = await workflowService.describeTaskQueue({ namespace, taskQueue: { name: TASK_QUEUE } });
    if (pollers.some(({ identity }) => identity.startsWith(`${worker.pid}@`))) return;
    await sleep(50);
  }
}
