import { resolve } from 'node:path';
import { expect } from 'vitest';
import { sandbox } from '../support/sandbox.js';

export const hasRealData = Boolean(process.env.STARLIFT_REAL_DATA);

export const realData = (path: string) => resolve(process.env.STARLIFT_REAL_DATA, path);

/** A sandbox with a worker, and a way to run one shipped example in it. `env` is for the worker too. */
export async function exampleBox(example: string, env?: Record<string, string>) {
  const box = await sandbox();
  if (env) {
    Object.assign(box.env, env);
    box.spawn('worker');
  } else await box.startWorker();

  async function json(...args: string[]) {
    const outcome = await box.cli(...args, '--json');
    expect(outcome.code, outcome.stdout + outcome.stderr).toBe(0);
    return outcome.json;
  }
  const run = (params = {}) =>
    json('run', example, ...Object.entries(params).flatMap(([name, value]) => ['--set', `${name}=${value}`]));
  const values = async (query: string) => (await box.sql(query)).map((row) => Object.values(row));
  return { ...box, json, run, values };
}

export const rowCounts = (summary) =>
  Object.fromEntries(Object.entries(summary.tables).map(([name, { rows }]) => [name, rows]));
