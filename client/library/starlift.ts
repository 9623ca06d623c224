import { findDeployment } from '../../engine/control/deployments.js';
import { countExpiredRejects, type Reject, type RejectFilter } from '../../engine/control/rejects.js';
import { listRuns } from '../../engine/control/run-history.js';
import { deployedName } from '../../engine/definition/deployed-name.js';
import type { Params } from '../../engine/definition/pipeline.js';
import { countRejects, readRejects } from '../../engine/inspect/rejects.js';
import { checkRunExists } from '../../engine/inspect/runs.js';
import type { QueryResult } from '../../engine/inspect/sql/query-result.js';
import type { Trace } from '../../engine/inspect/trace.js';
import type { Verification } from '../../engine/inspect/verify/verification.js';
import type { RunInput } from '../../workflows/contract.js';
import type { Backup, BackupOptions } from './backup.js';
import { Connections, type ConnectOptions } from './connections.js';
import { deployPipeline, type Deployed } from './deploy-pipeline.js';
import type { DropOptions, Dropped } from './drop.js';
import type { Erasure } from './erase.js';
import type { FollowOptions } from './follow-run.js';
import { findDefinition, isPath, locateDeployment, notDeployed } from './locate-pipeline.js';
import type { Restored, RestoreOptions } from './restore.js';
import type { RunRecord, RunSummary } from './results.js';
import { failureSummary, RunFailed } from './run-failed.js';
import type { Schedule, ScheduleSettings } from './schedules.js';
import { checkParams, startRun, withParams, type StartedRun } from './start-run.js';
import { validateDefinition, type Validation } from './validate.js';

export interface CopyOptions {
  /** Use the pipeline's development copy. */
  dev?: boolean;
}

export interface ParamOptions {
  /** Relative paths in these start at the current folder. */
  params?: Params;
}

export type RunOptions = ParamOptions & CopyOptions & FollowOptions;

export interface VerifyOptions {
  /** Stops the check, which then throws. */
  signal?: AbortSignal;
}

export interface TestResult {
  name: string;
  file: string;
  passed: boolean;
  difference?: string;
}

/**
 * What the commands do, as methods. `pipeline` is a folder, a file, a deployed name or a shipped example's name.
 * Servers are reached, or started, by the first call that needs them, and let go by `close`.
 */
export class Starlift {
  /** @internal */
  readonly connections: Connections;

  constructor(options?: ConnectOptions) {
    this.connections = new Connections(options);
  }

  async validate(pipeline: string, { params }: ParamOptions = {}): Promise<Validation> {
    return validateDefinition(await findDefinition(this.connections, pipeline), params);
  }

  async test(pipeline: string, { params }: ParamOptions = {}): Promise<TestResult[]> {
    const { runUnitTests } = await import('../../engine/authoring/unit-tests/run-unit-tests.js');
    return runUnitTests(await findDefinition(this.connections, pipeline), { params, cwd: process.cwd() });
  }

  /** `params` become the defaults of later runs. */
  deploy(pipeline: string, options: ParamOptions & CopyOptions = {}): Promise<Deployed> {
    return deployPipeline(this.connections, pipeline, { ...options, keepParams: true }, 'database');
  }

  /** Deploys the pipeline, loads its new files and waits. Throws `RunFailed` unless the run finishes. */
  run(pipeline: string, options: RunOptions = {}): Promise<RunSummary> {
    return this.deployAndRun(pipeline, {}, options);
  }

  /** As `run`, without waiting. With the embedded Temporal the run advances only under `follow` or `starlift dev`. */
  async start(pipeline: string, options: ParamOptions & CopyOptions = {}): Promise<StartedRun> {
    const deployed = await deployPipeline(this.connections, pipeline, options, 'temporal');
    const input = withParams(deployed.pipeline, options.params);
    await checkParams(this.connections, input);
    return startRun(this.connections, input);
  }

  async follow(run: StartedRun, options: FollowOptions = {}): Promise<RunSummary> {
    const { followRun } = await import('./follow-run.js');
    return followRun(this.connections, run, options);
  }

  /** Takes a finished run's files out of the warehouse. Deploys nothing. */
  async undo(pipeline: string, run: number, options: RunOptions = {}): Promise<RunSummary> {
    const { name } = await this.deployed(pipeline, options);
    // A missing id would make this an ordinary load, so 0 is sent instead, which the workflow refuses.
    return this.execute({ ...withParams(name, options.params), undo: run ?? 0 }, options);
  }

  /** Deploys the pipeline and puts stored bronze through its rules. `run` also brings that undone run back. */
  replay(pipeline: string, options: RunOptions & { run?: number } = {}): Promise<RunSummary> {
    return this.deployAndRun(pipeline, { replay: options.run ?? true }, options);
  }

  /** Says that the loaded files at or below `from` are now below `to`. Moves no file, and deploys nothing. */
  async move(pipeline: string, from: string, to: string, options: RunOptions = {}): Promise<RunSummary> {
    const { name } = await this.deployed(pipeline, options);
    return this.execute({ ...withParams(name, options.params), cwd: process.cwd(), move: { from, to } }, options);
  }

  /** Compares every target with a clean computation. Changes nothing. */
  async verify(pipeline: string, options: CopyOptions & VerifyOptions = {}): Promise<Verification> {
    const { verify } = await import('../../engine/inspect/verify/verify.js');
    const { name } = await this.deployed(pipeline, options);
    return verify(await this.connections.context(options.signal), name);
  }

  /**
   * Reconciles a lake and a database that disagree, or remakes lost lake files. A pipeline that is named by a path such as `./shop` is
   * deployed first, and that definition is used. Rows of files that cannot be found go only with `dropMissing`.
   */
  async repair(pipeline: string, options: RunOptions & { dropMissing?: boolean } = {}): Promise<RunSummary> {
    // Messages advise a repair by name, and a pipeline's folder often has that name too.
    const isFolder = isPath(pipeline) && !(await findDeployment(await this.connections.database(), pipeline));
    const name = isFolder
      ? (await deployPipeline(this.connections, pipeline, options, 'database')).pipeline
      : (await this.deployed(pipeline, options, true)).name;
    const repair = { dropMissing: !!options.dropMissing, deployed: isFolder };
    return this.execute({ ...withParams(name, options.params), repair }, options);
  }

  /** Says which records of a source have this value in this column. With `yes`, removes them from everywhere, for good. */
  async erase(
    pipeline: string,
    source: string,
    column: string,
    value: string | number,
    options: RunOptions & { yes?: boolean } = {},
  ): Promise<Erasure> {
    const { eraseRecords } = await import('./erase.js');
    const input = withParams((await this.deployed(pipeline, options)).name, options.params);
    const execute = options.yes ? (request: RunInput) => this.execute(request, options) : undefined;
    return eraseRecords(
      this.connections,
      input,
      { source, column, value: String(value ?? '') },
      { ...options, execute },
    );
  }

  /** Copies all pipelines, with their control rows and their lake, as of one moment. */
  async backup(folder: string, options: BackupOptions = {}): Promise<Backup> {
    return (await import('./backup.js')).backUp(this.connections, folder, options);
  }

  /** Fills an empty database and an empty lake from a backup. */
  async restore(folder: string, options: RestoreOptions = {}): Promise<Restored> {
    return (await import('./restore.js')).restore(this.connections, folder, options);
  }

  /** Says what dropping a pipeline would remove. With `yes`, removes it. */
  async drop(pipeline: string, options: CopyOptions & DropOptions = {}): Promise<Dropped> {
    const { dropPipeline } = await import('./drop.js');
    return dropPipeline(this.connections, await this.deployed(pipeline, options), options);
  }

  /** The latest first, of one pipeline, of all, or with `dev` of all development copies. */
  async runs(pipeline?: string, options: CopyOptions & { limit?: number } = {}): Promise<RunRecord[]> {
    const { dev, limit } = options;
    const database = await this.connections.database();
    const list = (name?: string) => listRuns(database, { pipeline: name, dev, limit }) as Promise<RunRecord[]>;
    if (pipeline === undefined) return list();
    return this.nameOf(pipeline, options).then(list, async (error: unknown) => {
      // Of a dropped pipeline, only the drop's own run is left.
      const runs = await list(deployedName(pipeline, dev));
      if (!runs.length) throw error;
      return runs;
    });
  }

  async *rejects(pipeline: string, options: CopyOptions & RejectFilter = {}): AsyncGenerator<Reject> {
    const name = await this.nameOf(pipeline, options);
    yield* readRejects(await this.connections.database(), name, options);
  }

  async countRejects(pipeline: string, options: CopyOptions & RejectFilter = {}): Promise<number> {
    return countRejects(await this.connections.database(), await this.nameOf(pipeline, options), options);
  }

  /** How many rejects of loaded files have expired under the source's `retain`. */
  async countExpiredRejects(pipeline: string, options: CopyOptions & RejectFilter = {}): Promise<number> {
    return countExpiredRejects(await this.connections.database(), await this.nameOf(pipeline, options), options);
  }

  async trace(pipeline: string, row: number | bigint | string, options: CopyOptions = {}): Promise<Trace> {
    const { traceRow } = await import('../../engine/inspect/trace.js');
    const { name } = await this.deployed(pipeline, options);
    return traceRow(await this.connections.database(), this.connections.lake(), name, String(row));
  }

  /** One self-contained page about the deployed pipeline and its runs. */
  async report(pipeline: string, options: CopyOptions = {}): Promise<{ pipeline: string; html: string }> {
    const [deployment, { readReport }, { renderReport }] = await Promise.all([
      this.deployed(pipeline, options),
      import('../../engine/inspect/report/read-report.js'),
      import('../../engine/inspect/report/render-report.js'),
    ]);
    const report = await readReport(await this.connections.database(), deployment);
    return { pipeline: deployment.name, html: renderReport(report) };
  }

  /** Runs statements in Postgres, and returns the result of the last. `values` fill `$1`, `$2` and so on. */
  async sql(query: string, values?: unknown[]): Promise<QueryResult> {
    const { queryWarehouse } = await import('../../engine/inspect/sql/query-warehouse.js');
    return queryWarehouse(await this.connections.database(), query, values);
  }

  /** Runs a query in DuckDB over the pipeline's published tables, whatever their target. */
  async sqlLake(pipeline: string, query: string, options: CopyOptions = {}): Promise<QueryResult> {
    const { queryLake } = await import('../../engine/inspect/sql/query-lake.js');
    const { name } = await this.deployed(pipeline, options);
    return queryLake(await this.connections.database(), this.connections.lake(), name, query);
  }

  /** Deploys the pipeline, and creates or updates its Temporal schedule. */
  async schedule(pipeline: string, settings: ScheduleSettings & CopyOptions): Promise<Schedule> {
    const deployed = await deployPipeline(this.connections, pipeline, settings, 'temporal');
    const { saveSchedule } = await import('./schedules.js');
    return saveSchedule(this.connections, deployed.pipeline, settings);
  }

  async schedules(pipeline?: string, options: CopyOptions = {}): Promise<Schedule[]> {
    const { listSchedules } = await import('./schedules.js');
    return listSchedules(this.connections, pipeline === undefined ? undefined : await this.nameOf(pipeline, options));
  }

  /** `id` is needed only if the pipeline has several schedules. */
  async changeSchedule(
    pipeline: string,
    change: 'pause' | 'resume' | 'delete',
    options: CopyOptions & { id?: string } = {},
  ): Promise<Schedule> {
    const { changeSchedule } = await import('./schedules.js');
    const name = await this.nameOf(pipeline, options);
    return changeSchedule(this.connections, name, change === 'resume' ? 'unpause' : change, options.id);
  }

  /** Closes the connections, and stops the embedded servers unless another process uses them. */
  close(): Promise<void> {
    return this.connections.close();
  }

  private async deployAndRun(pipeline: string, input: Partial<RunInput>, options: RunOptions): Promise<RunSummary> {
    const [deployed] = await Promise.all([
      deployPipeline(this.connections, pipeline, options, 'worker'),
      import('./follow-run.js'),
    ]);
    return this.execute({ ...withParams(deployed.pipeline, options.params), ...input }, options);
  }

  private async execute(input: RunInput, options: FollowOptions): Promise<RunSummary> {
    // A mistyped id is no reason to record a failed run, or to tell the webhook of one.
    const named = input.undo ?? input.replay;
    if (typeof named === 'number') await checkRunExists(await this.connections.database(), input.pipeline, named);
    await this.connections.services('worker');
    if (options.signal?.aborted) {
      throw new RunFailed(failureSummary(input.pipeline, 'CANCELLED', 'The run was cancelled before it started.'));
    }
    return this.follow(await startRun(this.connections, input), options);
  }

  private async nameOf(pipeline: string, { dev }: CopyOptions): Promise<string> {
    return (await locateDeployment(pipeline, dev, await this.connections.database())).name;
  }

  private async deployed(pipeline: string, { dev }: CopyOptions, isName = !isPath(pipeline)) {
    const { name, deployment } = await locateDeployment(pipeline, dev, await this.connections.database(), isName);
    if (!deployment) throw notDeployed(name);
    return deployment;
  }
}
