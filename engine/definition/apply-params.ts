import { dirname } from 'node:path';
import { DefinitionError } from '../errors.js';
import { literal } from '../sql/quote.js';
import { tokens, withoutEnding } from '../sql/tokens.js';
import { resolvePath } from '../storage/paths.js';
import { hasStore, STORE_REMEDY } from '../storage/stores.js';
import { entriesOf, isRecord, type KeyPath, type PipelineText } from './pipeline-text.js';
import type { Definition, Params } from './pipeline.js';
import { suggest } from './suggest.js';

export interface GivenParams {
  params?: Params;
  /** Where relative paths in `params` start. */
  cwd?: string;
}

export interface ParamOptions extends GivenParams {
  /** Values given earlier, to a deploy or a run, for the params that `params` lacks. The first that has one wins. */
  inherited?: GivenParams[];
  /** Lets a param without a value pass, for checks that read no data. */
  lenient?: boolean;
}

const SQL_SETTING =
  /^((dimensions|facts)\/[^/]*\/(sql|deleted)|(views|checks)\/[^/]*|sources\/[^/]*\/(query|deleted|columns\/.*\/(clean|check)))$/;
const PATH_SETTING = /^(output|sources\/[^/]*\/(path|archive)|(dimensions|facts)\/[^/]*\/output)$/;
/** An `exclude` glob is resolved as a path only if it starts with a param, as the source's own path may. */
const EXCLUDE_SETTING = /^sources\/[^/]*\/exclude(\/\d+)?$/;
const TYPED_SETTINGS: PropertyKey[] = [
  'max_rejected',
  'max_deleted',
  'snapshots',
  'partial',
  'replication',
  'overlap',
  'required',
  'foreign_keys',
  'optional',
  'header',
  'footer',
];

export const isSqlFile = (setting: string): boolean => /^[^\n]*\.sql$/i.test(setting) && !/^select\s/i.test(setting);

/** The document with `${name}` filled in settings and `$name` in SQL, its .sql files in place, and its paths absolute. */
export function applyParams(definition: Definition, text: PipelineText, options: ParamOptions) {
  const declared = Object.fromEntries(entriesOf(text.value.params));
  const params = paramValues(text, declared, options);

  const valueOf = (name: string, path: KeyPath) => {
    if (Object.hasOwn(declared, name)) return params[name];
    throw text.error(path, `"${name}" is not among the params.`, suggest(name, Object.keys(declared)));
  };

  const inSql = (setting: string, path: KeyPath) => {
    const sql = definition.sqlFiles[setting] ?? setting;
    const misspelt = Object.keys(declared).find((name) => sql.includes(`\${${name}}`));
    if (misspelt) {
      throw text.error(path, `SQL does not take \${${misspelt}}.`, `Write $${misspelt}, without quotes around it.`);
    }
    const bound = tokens(sql).map((token) =>
      /^\$\w+$/.test(token) ? ` ${literal(valueOf(token.slice(1), path) ?? null)} ` : token,
    );
    return withoutEnding(bound.join(''));
  };

  const inSetting = (setting: string, path: KeyPath) => {
    const first = /^\$\{(\w+)\}/.exec(setting);
    if (first?.[1] && first[0] === setting && TYPED_SETTINGS.includes(path.at(-1) ?? ''))
      return valueOf(first[1], path);
    const filled = setting.replace(/\$\$\{|\$\{([^}]*)\}/g, (_, name?: string) =>
      name === undefined ? '${' : String(valueOf(name, path) ?? name),
    );
    const isPath =
      PATH_SETTING.test(path.join('/')) || (first && filled.includes('/') && EXCLUDE_SETTING.test(path.join('/')));
    if (!isPath || !filled) return filled;
    if (!hasStore(filled)) throw text.error(path, `"${filled}" is a URL.`, STORE_REMEDY);
    return resolvePath((first?.[1] && giverOf(first[1], options)?.cwd) || dirname(definition.file), filled);
  };

  const fill = (value: unknown, path: KeyPath): unknown => {
    if (path[0] === 'params' || path[0] === 'name') return value;
    if (Array.isArray(value)) return value.map((item, index) => fill(item, [...path, index]));
    if (isRecord(value)) return Object.fromEntries(entriesOf(value).map(([k, v]) => [k, fill(v, [...path, k])]));
    if (typeof value !== 'string' || path.at(-1) === 'description') return value;
    return SQL_SETTING.test(path.join('/')) ? inSql(value, path) : inSetting(value, path);
  };

  return { params, document: fill(text.value, []) };
}

function giverOf(name: string, options: ParamOptions): GivenParams | undefined {
  return [options, ...(options.inherited ?? [])].find(({ params = {} }) => Object.hasOwn(params, name));
}

function paramValues(text: PipelineText, declared: Record<string, unknown>, options: ParamOptions): Params {
  for (const name of Object.keys(options.params ?? {})) {
    if (!Object.hasOwn(declared, name)) {
      throw text.error(['params'], `there is no param "${name}".`, suggest(name, Object.keys(declared)));
    }
  }
  const params: Params = {};
  for (const [name, fallback] of Object.entries(declared)) {
    const given = giverOf(name, options)?.params?.[name];
    const value = given === undefined ? fallback : likeDefault(name, given, fallback);
    if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') params[name] = value;
    else if (value === null && !options.lenient) {
      throw text.error(['params', name], 'this param has no value.', `Give one with --set ${name}=<value>.`);
    }
  }
  return params;
}

/** A given value takes the type of the default, since a command line has only text. */
function likeDefault(name: string, value: Params[string], fallback: unknown): Params[string] {
  const spelled = String(value);
  if (typeof fallback === 'number') {
    const number = Number(spelled);
    if (/^-?\d+(\.\d+)?$/.test(spelled) && Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
    throw new DefinitionError(`Param "${name}": "${spelled}" is not a number.\nGive one such as ${fallback}.`);
  }
  if (typeof fallback === 'boolean') {
    if (spelled === 'true' || spelled === 'false') return spelled === 'true';
    throw new DefinitionError(`Param "${name}": "${spelled}" is neither true nor false.\nGive one of those.`);
  }
  return fallback === null ? value : spelled;
}
