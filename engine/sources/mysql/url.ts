import type { ConnectionOptions } from 'node:tls';
import { AccessError } from '../../errors.js';
import { parseUrl, type Parameters } from '../../postgres/connection/parameters.js';
import { tlsOptions, tlsTries } from '../../postgres/connection/tls.js';
import type { DatabasePlace } from '../source-kind.js';

/** MySQL's names for the values of `sslmode`. */
const MODES: Parameters = {
  disabled: 'disable',
  preferred: 'prefer',
  required: 'require',
  verify_ca: 'verify-ca',
  verify_identity: 'verify-full',
};

const TLS_PARAMETERS = /^ssl(mode|rootcert|cert|key|password|crl|crldir|_min_protocol_version)?$/;

export interface Address {
  host: string;
  port: number;
  socket?: string;
  user?: string;
  password?: string;
  database?: string;
  /** The TLS settings of each try in turn. Undefined is plain text. */
  tries: (ConnectionOptions | undefined)[];
}

/** Reads a URL as the warehouse's is read. Errors never quote it, as a misplaced password could be in any part. */
export function addressOf({ url, name }: DatabasePlace): Address {
  const refuse = (finding: string, remedy: string): never => {
    throw new AccessError(`${name}: its URL ${finding}.\n${remedy}`);
  };
  const given =
    parametersOf(url) ??
    refuse(
      'cannot be read',
      'Write it as mysql://user:password@host:3306/database, with a "/" or "%" in the password percent-encoded.',
    );
  // To ignore another driver's TLS setting would be to connect with less protection than was asked for.
  const isForeign = (parameter: string) => /ssl|tls/i.test(parameter) && !TLS_PARAMETERS.test(parameter);
  if (Object.keys(given).some(isForeign) || (given.ssl && !given.sslmode))
    refuse('has an unknown TLS setting', 'Use sslmode, sslrootcert, sslcert and sslkey.');
  if (given.sslmode) given.sslmode = MODES[given.sslmode.toLowerCase()] ?? given.sslmode;
  if (given.sslmode && !['allow', 'no-verify', ...Object.values(MODES)].includes(given.sslmode))
    refuse('has an unknown sslmode', 'Use disable, allow, prefer, require, verify-ca or verify-full.');

  const { host = 'localhost', port = 3306, socket, user, password, dbname: database } = given;
  const tries = tlsTries(given).map((usesTls) => (usesTls ? ownTlsOptions(given, host) : undefined));
  return { host, port: Number(port), socket, user, password, database, tries };
}

function parametersOf(url: string): Parameters | undefined {
  const respelled = url
    .replace(/^\w+/, 'postgres')
    .replace(/(?<=[?&]ssl)[-_]?(mode|ca|cert|key)(?==[^@]*$)/gi, (_, word: string) =>
      word.toLowerCase().replace('ca', 'rootcert'),
    );
  try {
    const given = parseUrl(respelled);
    return Number(given.port ?? 0) < 2 ** 16 ? given : undefined;
  } catch {
    return undefined;
  }
}

/** Uses only the files that the URL names. Those in ~/.postgresql are meant for other servers. */
function ownTlsOptions(given: Parameters, host: string): ConnectionOptions {
  const withoutAuthority = given.sslmode?.startsWith('verify') ? { sslrootcert: 'system' } : { sslmode: 'no-verify' };
  const { cert, key, crl, ...options } = tlsOptions({ ...given, ...(!given.sslrootcert && withoutAuthority) }, host);
  return { ...options, ...(given.sslcert && { cert, key }), ...((given.sslcrl || given.sslcrldir) && { crl }) };
}
