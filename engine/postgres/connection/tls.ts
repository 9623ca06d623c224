// TLS settings as libpq reads them. The driver would treat every `sslmode` as verify-full, and none as no TLS.
import { createPrivateKey } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { checkServerIdentity, rootCertificates, type ConnectionOptions, type SecureVersion } from 'node:tls';
import { AccessError, messageOf } from '../../errors.js';
import { badUrl, type Parameters } from './parameters.js';

/** For each mode, whether its tries use TLS, in order. `no-verify` is the driver's name for `require`. */
const TRIES: Partial<Record<string, boolean[]>> = {
  disable: [false],
  allow: [false, true],
  prefer: [true, false],
  require: [true],
  'no-verify': [true],
  'verify-ca': [true],
  'verify-full': [true],
};

/** Where Debian, Red Hat, SUSE, and Alpine and macOS keep the authorities that they trust. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** With `sslrootcert` the default is `require`: a user who names an authority wants no fallback to plain text. */
const modeOf = ({ sslmode, sslrootcert, sslnegotiation }: Parameters) =>
  sslmode ?? (sslrootcert || sslnegotiation === 'direct' ? 'require' : 'prefer');

export function tlsTries(parameters: Parameters): boolean[] {
  const tries = TRIES[modeOf(parameters)];
  if (!tries) throw badUrl('has an unknown sslmode', 'Use disable, allow, prefer, require, verify-ca or verify-full.');
  return parameters.sslrootcert === 'system' && tries.length > 1 ? [true] : tries;
}

/** `host` is the name that the server's certificate must have, where that is checked. */
export function tlsOptions(parameters: Parameters, host: string): ConnectionOptions {
  const mode = modeOf(parameters);
  const isSystem = parameters.sslrootcert === 'system';
  const own = isSystem || mode === 'no-verify' ? undefined : readFile(parameters, 'sslrootcert', 'root.crt');
  // Anyone can get a certificate from a public authority, so with those the name is always checked.
  const isPublic = isSystem || (!own && mode.startsWith('verify'));
  const cert = readFile(parameters, 'sslcert', 'postgresql.crt');
  return {
    ca: isPublic ? systemAuthorities() : own,
    rejectUnauthorized: isPublic || !!own,
    checkServerIdentity: (_, certificate) => {
      if (!isPublic && mode !== 'verify-full') return undefined;
      // Unlike Node, libpq also looks for an address in the common name.
      const isNamed =
        isIP(host) && certificate.subject.CN === host && !certificate.subjectaltname?.includes('IP Address');
      return isNamed ? undefined : checkServerIdentity(host, certificate);
    },
    servername: isIP(host) ? undefined : host,
    crl: own && revocationLists(parameters),
    cert,
    key: cert && asPem(readFile(parameters, 'sslkey', 'postgresql.key')),
    passphrase: parameters.sslpassword,
    minVersion: parameters.ssl_min_protocol_version?.replace(/^tlsv/i, 'TLSv') as SecureVersion | undefined,
  };
}

/** The file that a parameter names, or else its default file if there is one. */
function readFile(parameters: Parameters, name: string, standard: string): Buffer | undefined {
  const folder = process.env.APPDATA ? join(process.env.APPDATA, 'postgresql') : join(homedir(), '.postgresql');
  const path = parameters[name] ?? join(folder, standard);
  try {
    return parameters[name] || existsSync(path) ? readFileSync(path) : undefined;
  } catch (cause) {
    throw new AccessError(
      `Postgres: the ${name} file cannot be read: ${messageOf(cause)}.\nCheck its path and permissions.`,
      {
        cause,
      },
    );
  }
}

/** Splits the revocation files into single lists, since Node reads only the first list of a file. */
function revocationLists(parameters: Parameters): string[] {
  const files = hashedFiles(parameters.sslcrldir).map((file) => readFileSync(file));
  return (
    [readFile(parameters, 'sslcrl', 'root.crl'), ...files].join().match(/-+BEGIN X509 CRL[^]*?END X509 CRL-+/g) ?? []
  );
}

/** Converts a client key to PEM if it is in DER, the form that Java's driver uses. */
function asPem(key?: Buffer): Buffer | string | undefined {
  if (!key || key.includes('-BEGIN ')) return key;
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' }).export({ format: 'pem', type: 'pkcs8' });
}

/** The files of these folders that `openssl rehash` has named. */
const hashedFiles = (folders = '') =>
  folders
    .split(delimiter)
    .filter(existsSync)
    .flatMap((folder) => readdirSync(folder).flatMap((name) => (/\.r?\d+$/.test(name) ? join(folder, name) : [])));

function systemAuthorities(): (string | Buffer)[] {
  const { SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS } = process.env;
  const files = [SSL_CERT_FILE || SYSTEM_BUNDLES.find(existsSync), NODE_EXTRA_CA_CERTS, ...hashedFiles(SSL_CERT_DIR)];
  return [...rootCertificates, ...files.flatMap((file) => (file && existsSync(file) ? readFileSync(file) : []))];
}
