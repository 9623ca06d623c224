import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type pg from 'pg';
import type { Parameters } from './parameters.js';

/** The first matching password in the password file (`.pgpass`). It is read only if the server asks for one. */
export async function storedPassword({ passfile }: Parameters, client: pg.Client, host: string): Promise<string> {
  const { APPDATA } = process.env;
  const file = passfile ?? (APPDATA ? join(APPDATA, 'postgresql', 'pgpass.conf') : join(homedir(), '.pgpass'));
  const wanted = [[host, host.startsWith('/') && 'localhost'], [`${client.port}`], [client.database], [client.user]];
  for (const line of (await readFile(file, 'utf8').catch(() => '')).split(/\r?\n/)) {
    const fields = [...line.matchAll(/(?:^|:)((?:\\.|[^:])*)/g)].map(([, field]) => field!.replace(/\\(.)/g, '$1'));
    if (fields[4] && wanted.every((values, index) => ['*', ...values].includes(fields[index]))) return fields[4];
  }
  throw new Error(`the server asks for the password of ${client.user}, and the URL, PGPASSWORD and ${file} have none`);
}

/**
 * Enforces `channel_binding=require` and `require_auth`, which the driver ignores, so no password is sent in a way that
 * they forbid. Call the returned check once connected: it catches a server that skipped authentication.
 */
export function guardAuthentication(parameters: Parameters, { connection }: pg.Client): () => void {
  const listed = parameters.require_auth?.split(',');
  const faultOf = (method: string, isBound = false) => {
    if (needsBinding(parameters) && !isBound)
      return new Error('the server does not do the channel_binding that is required');
    const isAllowed =
      !listed || (listed[0]!.startsWith('!') ? !listed.includes(`!${method}`) : listed.includes(method));
    return isAllowed
      ? undefined
      : new Error(`the server's way to authenticate is ${method}, which require_auth forbids`);
  };
  let fault = faultOf('none');
  const asked = (method: string, isBound?: boolean) => {
    const found = faultOf(method, isBound);
    if (found) connection.stream.destroy(found);
    else if (method !== 'scram-sha-256') fault = undefined;
    else connection.once('authenticationSASLFinal', () => (fault = undefined));
  };
  connection.on('authenticationCleartextPassword', () => asked('password'));
  connection.on('authenticationMD5Password', () => asked('md5'));
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) =>
    asked('scram-sha-256', 'encrypted' in connection.stream && mechanisms.includes('SCRAM-SHA-256-PLUS')),
  );
  return () => {
    if (fault) throw fault;
  };
}

/** Not with `sslmode=disable`, as in the embedded server's URL: PGCHANNELBINDING is meant for other servers. */
export const needsBinding = ({ channel_binding, sslmode }: Parameters): boolean =>
  channel_binding === 'require' && sslmode !== 'disable';
