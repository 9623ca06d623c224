import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { AccessError, codeOf, DefinitionError, messageOf } from '../engine/errors.js';
import { parseUrl } from '../engine/postgres/connection/parameters.js';
import { schemeOf } from '../engine/storage/paths.js';
import { hasStore, SCHEMES } from '../engine/storage/stores.js';

export interface Settings {
  /** The absolute folder of the embedded servers' state. */
  home: string;
  /** An absolute folder, or a URL such as `s3://bucket/prefix`. */
  lake: string;
  /** Unset for the embedded Postgres. */
  databaseUrl?: string;
  /** Unset for the embedded Temporal. `variables` are the `TEMPORAL_*` ones, for `@temporalio/envconfig`. */
  temporal?: { variables: Record<string, string> };
  temporalCliPath?: string;
  /** The per-user folder for fetched programs. */
  cache: string;
}

/** Adds the variables of `.env` to the environment. Those already set win. */
export function loadDotEnv(file = '.env', env: NodeJS.ProcessEnv = process.env): void {
  let text: string;
  try {
    text = readFileSync(file, 'utf8');
  } catch (error) {
    // A folder named .env is a common place for a Python environment.
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EISDIR') return;
    throw new AccessError(`${resolve(file)} cannot be read: ${messageOf(error)}. Check its permissions.`);
  }
  const variables = parseEnv(text.replace(/^\uFEFF/, '')) as Record<string, string>;
  for (const [name, value] of Object.entries(variables)) env[name] ??= value;
}

/** An empty variable counts as unset. */
export function readSettings(env: NodeJS.ProcessEnv = process.env): Settings {
  const home = absolute(env.STARLIFT_HOME || '.starlift');
  // A URL that cannot be read is refused before any server starts.
  if (env.STARLIFT_DATABASE_URL) parseUrl(env.STARLIFT_DATABASE_URL);
  return {
    home,
    lake: env.STARLIFT_LAKE ? lakeLocation(env.STARLIFT_LAKE) : defaultLake(home),
    databaseUrl: env.STARLIFT_DATABASE_URL || undefined,
    temporal: externalTemporal(env),
    temporalCliPath: env.TEMPORAL_CLI_PATH ? absolute(env.TEMPORAL_CLI_PATH) : undefined,
    cache: absolute(env.STARLIFT_CACHE || join(env.XDG_CACHE_HOME || env.LOCALAPPDATA || '~/.cache', 'starlift')),
  };
}

export function defaultLake(home: string): string {
  return join(home, 'lake');
}

/** No shell expands the `~` in a `.env` file. */
function absolute(path: string): string {
  return resolve(path.replace(/^~(?=$|[\\/])/, () => homedir()));
}

function lakeLocation(value: string): string {
  const scheme = schemeOf(value);
  if (!scheme) return absolute(value);
  if (hasStore(value) && /^[^/]/.test(value.slice(scheme.length))) return value.replace(/\/+$/, '');
  throw new DefinitionError(
    `STARLIFT_LAKE starts with "${scheme}". Set it to a folder, or to an ${SCHEMES.join(' or ')} prefix.`,
  );
}

/**
 * Only environment variables select an external Temporal. A config file in the default place may belong to another
 * project.
 */
function externalTemporal(env: NodeJS.ProcessEnv): Settings['temporal'] {
  if (!env.TEMPORAL_ADDRESS && !env.TEMPORAL_PROFILE && !env.TEMPORAL_CONFIG_FILE) return undefined;
  const variables: Record<string, string> = {};
  for (const [name, value] of Object.entries(env)) if (name.startsWith('TEMPORAL_') && value) variables[name] = value;
  return { variables };
}
