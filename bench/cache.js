import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

export const CACHE = resolve(
  process.env.STARLIFT_BENCH_CACHE || join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'starlift-bench'),
);

/** A folder in the cache that `fill` makes once. One that an interrupted run left half full is made again. */
export async function cached(name, fill) {
  const folder = join(CACHE, name);
  if (existsSync(`${folder}.complete`) && existsSync(folder)) return folder;
  console.error(`Preparing ${folder}`);
  for (const path of [`${folder}.complete`, folder]) rmSync(path, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  await fill(folder);
  writeFileSync(`${folder}.complete`, '');
  return folder;
}
