import { mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { loadDotEnv, readSettings } from '../../worker/settings.js';
import { externalTarget } from '../../worker/temporal-client.js';
import { temporaryFolder } from '../support/temporary-folder.js';

test('with nothing set, or only empty values, everything is embedded under ./.starlift', () => {
  const expected = {
    home: resolve('.starlift'),
    lake: resolve('.starlift/lake'),
    databaseUrl: undefined,
    temporal: undefined,
  };
  expect(readSettings({})).toMatchObject(expected);
  expect(readSettings({ STARLIFT_HOME: '', STARLIFT_DATABASE_URL: '', TEMPORAL_ADDRESS: '' })).toMatchObject(expected);
});

test.each([
  ['my lake', resolve('my lake')],
  ['~/lake', join(homedir(), 'lake')],
  ['s3://bucket/prefix/', 's3://bucket/prefix'],
])('STARLIFT_LAKE=%s', (value, lake) => expect(readSettings({ STARLIFT_LAKE: value }).lake).toBe(lake));

test('a lake of another kind is refused rather than taken for a folder', () => {
  expect(() => readSettings({ STARLIFT_LAKE: 'gs://bucket' })).toThrow(/STARLIFT_LAKE starts with "gs:\/\/"/);
});

test.each(['mysql://me:hunter2@db/x', 'postgres://me:hunter2/1@db/x', 'host=db password=hunter2'])(
  'the bad URL %s is refused without being repeated',
  (url) => {
    const read = () => readSettings({ STARLIFT_DATABASE_URL: url });
    expect(read).toThrow(/not a Postgres URL/);
    expect(read).not.toThrow(/hunter2/);
  },
);

test('a URL for a Unix socket is accepted', () => {
  const url = 'postgresql://me@/warehouse?host=/run/postgresql';
  expect(readSettings({ STARLIFT_DATABASE_URL: url }).databaseUrl).toBe(url);
});

test("Temporal's own variables describe the external server", async () => {
  const { temporal } = readSettings({
    TEMPORAL_ADDRESS: 'temporal.invalid:7233',
    TEMPORAL_NAMESPACE: 'shop',
    TEMPORAL_API_KEY: 'key',
    TEMPORAL_CONFIG_FILE: join(temporaryFolder(), 'none.toml'),
  });
  expect(await externalTarget(temporal)).toMatchObject({
    namespace: 'shop',
    connection: { address: 'temporal.invalid:7233', apiKey: 'key', tls: true },
  });
});

test('.env fills in what the environment leaves unset', () => {
  const file = join(temporaryFolder(), '.env');
  writeFileSync(file, '\uFEFFA=file\r\n# note\r\nexport B="two words"\r\nC=file\r\n');
  const env = { C: 'shell' };
  loadDotEnv(file, env);
  expect(env).toEqual({ A: 'file', B: 'two words', C: 'shell' });
});

test('a missing .env, or a folder of that name, is passed over', () => {
  const [file, env] = [join(temporaryFolder(), '.env'), {}];
  loadDotEnv(file, env);
  mkdirSync(file);
  loadDotEnv(file, env);
  expect(env).toEqual({});
});
