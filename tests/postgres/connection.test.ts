import { execFileSync } from 'node:child_process';
import { chownSync, copyFileSync, mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeEach, expect, test, vi } from 'vitest';
import { openDatabase } from '../../engine/control/migrate.js';
import { parseUrl } from '../../engine/postgres/connection/parameters.js';
import { Database } from '../../engine/postgres/database.js';
import { freePort } from '../../worker/embedded/ports.js';
import { ensurePostgres, postgresUrl, stopPostgres } from '../../worker/embedded/postgres.js';
import { readSettings } from '../../worker/settings.js';
import { csv, idsAndValues, valuesOf, ownWorkbench } from '../pipeline/project.js';
import { query } from '../support/query.js';
import { suiteServers } from '../support/suite-servers.js';
import { until } from '../support/until.js';

// A server with a certificate of its own for "localhost". It takes only TLS, but from the role `clear`.
const home = mkdtempSync(join(tmpdir(), 'starlift-tls-'));
const data = join(home, 'postgres', 'data');
const file = (name) => join(home, name);
const { port } = await ensurePostgres(home, readSettings().cache, { port: 0 });
afterAll(async () => {
  await stopPostgres(home);
  rmSync(home, { recursive: true, force: true });
});

for (const name of ['localhost', 'other', 'holder']) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', file(`${name}.key`)];
  execFileSync('openssl', ['req', '-x509', ...key, '-subj', `/CN=${name}`, '-out', file(`${name}.crt`)], {
    stdio: 'ignore',
  });
}
for (const [from, to] of Object.entries({
  'localhost.crt': 'server.crt',
  'localhost.key': 'server.key',
  'holder.crt': 'ca.crt',
})) {
  copyFileSync(file(from), join(data, to));
  chownSync(join(data, to), statSync(data).uid, statSync(data).gid);
}
execFileSync('openssl', [
  'pkcs8',
  '-topk8',
  '-nocrypt',
  '-in',
  file('holder.key'),
  '-outform',
  'der',
  '-out',
  file('holder.der'),
]);
writeFileSync(join(data, 'postgresql.auto.conf'), "ssl = on\nssl_ca_file = 'ca.crt'\n");
writeFileSync(
  join(data, 'pg_hba.conf'),
  `hostnossl all clear all scram-sha-256
   hostssl all holder all cert
   hostssl all trusted all trust
   hostssl all simple all password
   hostssl all loader,odd all scram-sha-256`,
);
await query(
  postgresUrl(home, { port }),
  `create role loader login password 'pw'; create role clear login password 'pw'; create role simple login password 'pw';
   create role odd login password 'a#b?c+d:e'; create role holder login; create role trusted login;
   grant create on database starlift to loader; select pg_reload_conf()`,
);
await until(() =>
  query(`postgres://loader:pw@127.0.0.1:${port}/starlift?sslmode=no-verify`, 'select').catch(() => false),
);

const [closed, plain] = [await freePort(0), (await suiteServers()).adminUrl.replace(/\?.*/, '')];
const url = (parameters = '', user = 'loader:pw', host = '127.0.0.1') =>
  `postgres://${user}@${host}:${port}/starlift?${parameters}`;
const named = (parameters) => url(`hostaddr=127.0.0.1&${parameters}`, undefined, 'localhost');
const [own, other] = ['localhost', 'other'].map((name) => `sslrootcert=${file(`${name}.crt`)}`);

beforeEach(() => {
  vi.stubEnv('HOME', mkdtempSync(file('user-')));
  for (const name of ['SSL_CERT_FILE', 'SSL_CERT_DIR', 'APPDATA']) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

async function ask(
  url,
  sql = `select case when ssl then 'TLS' else 'clear' end as answer from pg_stat_ssl where pid = pg_backend_pid()`,
) {
  const database = new Database(url);
  try {
    return (await database.query(sql))[0].answer;
  } finally {
    await database.close();
  }
}

test.each([
  ['no mode', url(), 'TLS'],
  ['no mode, and a server without TLS', plain, 'clear'],
  ['no mode, and a role that may not use TLS', url('', 'clear:pw'), 'clear'],
  ['allow', url('sslmode=allow'), 'TLS'],
  ['require', url('sslmode=require'), 'TLS'],
  ['ssl=true', url('ssl=true'), 'TLS'],
  ["the driver's no-verify", url('sslmode=no-verify'), 'TLS'],
  ['verify-ca, under any name', url(`sslmode=verify-ca&${own}`), 'TLS'],
  ['verify-full', named(`sslmode=verify-full&${own}`), 'TLS'],
  ['direct negotiation', url('sslmode=require&sslnegotiation=direct'), 'TLS'],
  ['channel binding', url('sslmode=require&channel_binding=require&require_auth=scram-sha-256'), 'TLS'],
  ['a client certificate', url(`sslcert=${file('holder.crt')}&sslkey=${file('holder.key')}`, 'holder'), 'TLS'],
  ['a client key in DER', url(`sslcert=${file('holder.crt')}&sslkey=${file('holder.der')}`, 'holder'), 'TLS'],
  ['a TLS version in lower case', url('ssl_min_protocol_version=tlsv1.2&connect_timeout=-1'), 'TLS'],
  ['signs in the password', url('', 'odd:a#b?c+d:e'), 'TLS'],
  [
    'all in the query',
    `postgresql://?host=127.0.0.1&port=${port}&dbname=starlift&user=odd&password=a%23b?c+d:e`,
    'TLS',
  ],
  ['a first host that is down', url('', undefined, `127.0.0.1:${closed},127.0.0.1`), 'TLS'],
])('a URL with %s connects', async (_, url, way) => expect(await ask(url)).toBe(way));

test.each([
  ['disable', url('sslmode=disable'), /no pg_hba.conf entry/],
  ['require, and a server without TLS', `${plain}?sslmode=require`, /does not support SSL/],
  ['an authority, and a server without TLS', `${plain}?${own}`, /does not support SSL/],
  ['require and another authority', url(`sslmode=require&${other}`), /self.signed.*\n.*sslrootcert/],
  ['verify-ca and another authority', url(`sslmode=verify-ca&${other}`), /self.signed/],
  ['verify-ca and no authority', url('sslmode=verify-ca'), /self.signed/],
  ['verify-full and no authority', named('sslmode=verify-full'), /self.signed/],
  ['verify-full and another name', url(`sslmode=verify-full&${own}`), /does not match/],
  ["the system's authorities", named('sslrootcert=system'), /self.signed/],
  ['a missing authority', url(`sslrootcert=${file('none')}`), /the sslrootcert file cannot be read/],
  ['a misspelt parameter', url('sslMode=verify-full'), /misspells sslmode/],
  ['an unknown mode', url('sslmode=verify_full'), /unknown sslmode/],
  ['channel binding, and a password in clear', url('channel_binding=require', 'simple:pw'), /channel_binding/],
  ['channel binding, and no authentication', url('channel_binding=require', 'trusted'), /channel_binding/],
  [
    'a forbidden way to authenticate',
    url('require_auth=!password', 'simple:pw'),
    /is password, which require_auth forbids/,
  ],
  ['a wrong password', url('', 'loader:no'), /password authentication failed/],
  ['no password', url('', 'loader'), /asks for the password of loader/],
  ['no such database', url('dbname=none'), /"none" does not exist/],
  ['no such database, and a role that may not use TLS', url('dbname=none', 'clear:pw'), /"none" does not exist/],
  ['a wish for a standby', url('target_session_attrs=standby'), /not read-only/],
])('a URL with %s is refused', (_, url, message) => expect(openDatabase(url)).rejects.toThrow(message));

test("the system's authorities are trusted for their own names only", async () => {
  vi.stubEnv('SSL_CERT_FILE', file('localhost.crt'));
  expect(await ask(named('sslrootcert=system'))).toBe('TLS');
  await expect(ask(url('sslrootcert=system&sslmode=require'))).rejects.toThrow('does not match');
});

test("psql's variables and files count", async () => {
  const userFile = (name) => join(process.env.HOME, name);
  writeFileSync(userFile('.pgpass'), `*:1:*:odd:no\n127.0.0.1:*:starlift:odd:a#b?c+d\\:e\n`, { mode: 0o600 });
  writeFileSync(
    userFile('.pg_service.conf'),
    `[a]\nport=${closed}\n[dw]\n# Ours.\nhost=127.0.0.1\nport=${port}\ndbname=starlift\n`,
  );
  vi.stubEnv('PGUSER', 'odd');
  expect(await ask('postgres://?service=dw', 'select current_user as answer')).toBe('odd');

  vi.stubEnv('PGSSLMODE', 'verify-full');
  await expect(ask(named(''))).rejects.toThrow(/self.signed/);
  mkdirSync(userFile('.postgresql'));
  copyFileSync(file('localhost.crt'), userFile('.postgresql/root.crt'));
  expect(await ask(named(''))).toBe('TLS');
});

test("a service's wish for verification counts beside a host, and so does a folder of revocations", async () => {
  const inHome = (name) => join(process.env.HOME, name);
  writeFileSync(inHome('.pg_service.conf'), `[dw]\nsslmode=verify-ca\n${other}\n`);
  vi.stubEnv('PGSERVICE', 'dw');
  await expect(ask(url())).rejects.toThrow(/self.signed/);

  writeFileSync(inHome('index'), '');
  writeFileSync(inHome('ca.conf'), `[ca]\ndefault_ca=own\n[own]\ndatabase=${inHome('index')}\ndefault_md=sha256\n`);
  const signer = ['-config', inHome('ca.conf'), '-cert', file('localhost.crt'), '-keyfile', file('localhost.key')];
  for (const step of [
    ['-revoke', file('localhost.crt')],
    ['-gencrl', '-crldays', '1', '-out', inHome('0.r0')],
  ])
    execFileSync('openssl', ['ca', ...signer, ...step], { stdio: 'ignore' });
  expect(await ask(url(own))).toBe('TLS');
  await expect(ask(url(`${own}&sslcrldir=${process.env.HOME}`))).rejects.toThrow('revoked');
});

test('of several hosts, one that cannot be written is passed over', async () => {
  const { port: other } = new URL(plain);
  await query(
    plain,
    `create role simple login password 'pw'; alter role simple set default_transaction_read_only = on`,
  );
  expect(await ask(url('', 'simple:pw', `127.0.0.1:${other},127.0.0.1`), 'select inet_server_port() as answer')).toBe(
    port,
  );
});

test.each([
  ['postgres://%2Fvar%2Frun:5433/a%20b', { host: '/var/run', port: '5433', dbname: 'a b' }],
  ['postgres://me:a@b@[::1]?user=me@server', { user: 'me@server', password: 'a@b', host: '::1' }],
  ['postgres://db?options=-c+a%3D1&sslpassword=100%', { host: 'db', options: '-c a=1', sslpassword: '100%' }],
])('%s is read', (url, parameters) => expect(parseUrl(url)).toEqual(parameters));

test('a pipeline loads over TLS', async () => {
  const bench = await ownWorkbench((box) => (box.env.STARLIFT_DATABASE_URL = url()));
  const project = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,2') });
  await project.run();
  expect([await valuesOf(project), await ask(url(), 'select v as answer from p1.f')]).toEqual([['1,2'], 2]);
});
