import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

function findRoot(folder: string): string {
  return existsSync(join(folder, 'package.json')) || folder === dirname(folder) ? folder : findRoot(dirname(folder));
}

/** The package's folder, whether this code runs from source or from `dist/`. */
export const packageRoot = findRoot(dirname(fileURLToPath(import.meta.url)));
