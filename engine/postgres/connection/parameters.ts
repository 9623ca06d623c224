// Reads a connection URL as libpq, and so psql, does. The driver's parser knows neither its several hosts nor its services.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { unescape } from 'node:querystring';
import { DefinitionError } from '../../errors.js';

/** Connection parameters under libpq's names. `host`, `hostaddr` and `port` are comma-separated lists. */
export type Parameters = Partial<Record<string, string>>;

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:((?:(?!\?\w+=)[^/])*)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;

/** What the driver's own parameter `ssl` means. libpq knows only `true`. */
const SSL_FLAG: Parameters = { true: 'require', 1: 'require', 'no-verify': 'require', false: 'disable', 0: 'disable' };

const VARIABLES = {
  host: 'PGHOST',
  port: 'PGPORT',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  dbname: 'PGDATABASE',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  channel_binding: 'PGCHANNELBINDING',
  sslmode: 'PGSSLMODE',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  require_auth: 'PGREQUIREAUTH',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
};

/** Its message names the warehouse's variable. `problem` is the rest, for a caller whose URL comes from another. */
export class BadUrl extends DefinitionError {
  constructor(readonly problem: string) {
    super(`STARLIFT_DATABASE_URL ${problem}`);
  }
}

export const badUrl = (finding: string, remedy: string): BadUrl => new BadUrl(`${finding}. ${remedy}`);

/** The parameters in the URL itself. Errors never quote it, as a misplaced password could be in any part. */
export function parseUrl(url: string): Parameters {
  const [matched, credentials = '', servers = '', dbname = '', query = ''] = URL_PARTS.exec(url) ?? [];
  const addresses = servers.split(',').map((server) => /^(?:\[(.+)]|([^:]*))(?::(\d*))?$/.exec(server));
  if (!matched || addresses.includes(null)) {
    throw badUrl(
      'is not a Postgres URL',
      'Write it as postgres://user:password@host:5432/database, with a "/" or "%" in the password percent-encoded.',
    );
  }
  const entries = [
    ['user', split(credentials, ':')[0]],
    ['password', split(credentials, ':')[1]],
    ['host', addresses.map((address) => address![1] ?? address![2]).join()],
    ['port', addresses.map((address) => address![3]).join()],
    ['dbname', dbname],
    ...query.split('&').map((pair) => split(pair, '=')),
  ];
  const given: Parameters = {};
  for (const [name, value] of entries as [string, string][]) {
    // libpq does not decode "+" as a space, but other programs write one. No real option starts with "-c+".
    if (value) given[unescape(name)] = unescape(value.startsWith('-c+') ? value.replaceAll('+', ' ') : value);
  }
  if (Object.keys(given).some((name) => /^ssl.?mode$/i.test(name) && name !== 'sslmode'))
    throw badUrl('misspells sslmode', 'Write it as one word in lower case.');
  if (given.ssl) given.sslmode ??= SSL_FLAG[given.ssl];
  return given;
}

/** All connection parameters. The URL overrides its service file, which overrides the PG* variables. */
export function readParameters(url: string, env = process.env): Parameters {
  const given = parseUrl(url);
  // Ignores PGSERVICE for a URL like the embedded server's (a host, no TLS), which a service could send elsewhere.
  const service = given.service ?? (given.host && given.sslmode === 'disable' ? undefined : env.PGSERVICE);
  const inherited = Object.entries(VARIABLES).flatMap(([name, variable]) =>
    env[variable] ? [[name, env[variable]]] : [],
  );
  return { ...(Object.fromEntries(inherited) as Parameters), ...(service && readService(service, env)), ...given };
}

function readService(name: string, env: NodeJS.ProcessEnv): Parameters {
  const own = env.PGSERVICEFILE || join(homedir(), '.pg_service.conf');
  for (const file of [own, join(env.PGSYSCONFDIR || '/etc/postgresql-common', 'pg_service.conf')].filter(existsSync)) {
    for (const section of readFileSync(file, 'utf8').split(/^\s*\[/m)) {
      const [heading, ...lines] = section.split('\n').map((line) => line.trim());
      if (heading === `${name}]`) return Object.fromEntries(lines.map((line) => split(line, '=')));
    }
  }
  throw badUrl(`needs the service "${name}", which is not in ${own}`, 'Add it there, or set PGSERVICEFILE.');
}

function split(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}
