import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { DefinitionError } from '../../engine/errors.js';
import type { DatabasePlace } from '../../engine/sources/source-kind.js';
import { isUrl } from '../../engine/storage/paths.js';
import { hasStore } from '../../engine/storage/stores.js';
import { FILES_HELP } from './reader-options.js';

const VARIABLE = /^(?!_$)[A-Za-z_]\w*$/;
/** `user:password@host`, or a parameter such as `password=`. */
const CREDENTIALS =
  /^(\w+:\/\/)?[^/@\\]*:(?![/\\]).*@|^\w+:\/[^/@]*:.*@|(password|pwd|secret|token|\bsig(nature)?)\s*=/is;

export const withInput = (command: Command): Command =>
  command
    .argument('[path]', `${FILES_HELP}, or the URL of a database`)
    .option('--url-env <variable>', "in place of the path: the environment variable that holds a database's URL");

/**
 * What a command is to read: a path of files, or a database with the variable that holds its URL, if one does. No error
 * quotes the argument, and one that may hold a password is never returned as a path, because messages name paths.
 */
export async function databaseOrPath(
  given: string | undefined,
  urlEnv: string | undefined,
  fileOptions: object,
): Promise<string | (DatabasePlace & { variable?: string })> {
  const { isDatabaseUrl, SOURCE_KINDS } = await import('../../engine/sources/source-kinds.js');
  const schemes = SOURCE_KINDS.map(({ schemes }) => `${schemes[0]}://`).join(' or ');
  const remedy = `Give ${FILES_HELP}, or a ${schemes} URL.`;
  if ((given === undefined) === (urlEnv === undefined))
    throw new DefinitionError(`Either a path or --url-env is needed, and not both.\n${remedy}`);
  if (urlEnv !== undefined && !VARIABLE.test(urlEnv))
    throw new DefinitionError('--url-env takes the name of a variable.\nWrite it without "$", as in SHOP_URL.');

  if (given !== undefined && !isDatabaseUrl(given)) {
    if (existsSync(given)) return given;
    if (given.includes('://') && !(isUrl(given) && hasStore(given)))
      throw new DefinitionError(`Starlift cannot read this kind of URL.\n${remedy}`);
    if (CREDENTIALS.test(given))
      throw new DefinitionError(`The path seems to hold credentials, which belong in the environment.\n${remedy}`);
    return given;
  }

  const [option] = Object.keys(fileOptions);
  if (option) throw new DefinitionError(`--${option} applies to files, and not to a database.\nLeave it out.`);
  const url = given ?? process.env[urlEnv!];
  if (!url) throw new DefinitionError(`${urlEnv} is not set.\nSet it to a ${schemes} URL, here or in .env.`);
  // A piece of the password would be taken for the host, which errors quote.
  if (/^\w+:\/\/[^/]*:[^/]*\/[^?]*@/.test(url))
    throw new DefinitionError('The URL has an "@" after a "/".\nIn a password, write "/" as %2F and "@" as %40.');
  const variable = urlEnv ?? Object.keys(process.env).find((name) => process.env[name] === url && VARIABLE.test(name));
  return { url, name: variable ? `The database (${variable})` : 'The database', variable };
}
