import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../engine/package-root.js';

const folder = join(packageRoot, 'examples');

export function listExamples(): string[] {
  return existsSync(folder)
    ? readdirSync(folder).filter((name) => existsSync(join(folder, name, 'pipeline.yaml')))
    : [];
}

/** The folder of the shipped example of this name, if there is one. */
export function findExample(name: string): string | undefined {
  return listExamples().includes(name) ? join(folder, name) : undefined;
}
