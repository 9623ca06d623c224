import { afterEach, expect, test, vi } from 'vitest';
import { createLogger } from '../../worker/logger.js';
import { redact } from '../../worker/redact.js';

function capture(level = 'info') {
  const lines = [];
  return { lines, logger: createLogger(level, { write: (line) => lines.push(line) }) };
}

afterEach(() => vi.unstubAllEnvs());

test('each entry at or above the level is one line of JSON', () => {
  const { lines, logger } = capture('WARN');
  logger.info('hidden');
  logger.warn({ run: 7 }, 'two\nlines');
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([{ level: 'warn', run: 7, msg: 'two\nlines' }]);
  expect(() => createLogger('loud')).toThrow(/"loud" is not a log level/);
});

test.each([
  'postgres://me:s3cr3t@db:5432/shop',
  'postgres://me:p@s3cr3t@db/shop',
  'postgres://me:"s3cr3t\\@db/shop',
  'postgres://db/shop?password=s3cr3t&sslmode=require',
  'https://hooks.example.com/services/T0/B0/s3cr3t',
  'https://hooks.example.com?code=s3cr3t',
  'Authorization: Bearer s3cr3t',
])('the secret in %s is masked in a message, a field and a nested error', (text) => {
  const { lines, logger } = capture();
  logger.error({ deep: { list: [text] }, error: new Error('failed', { cause: new Error(`at ${text}`) }) }, text);
  expect(JSON.parse(lines[0]).error.message).toMatch(/^failed: at .*\*\*\*/);
  expect(lines[0]).not.toContain('s3cr3t');
});

test('the values of secret variables and fields are masked', () => {
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'wJalr/K7MDENG+bPxRfi');
  vi.stubEnv('TEMPORAL_API_KEY', 'eyJhbGciOi');
  const { lines, logger } = capture();
  logger.info({ options: { password: 'x' } }, 'signed with wJalr/K7MDENG+bPxRfi and eyJhbGciOi');
  expect(JSON.parse(lines[0])).toMatchObject({ options: { password: '***' }, msg: 'signed with *** and ***' });
});

test.each([
  's3://bucket/orders/a@b.csv line 3',
  'http://127.0.0.1:8233/namespaces/default/workflows/shop-1',
  'postgres://user:password@host:5432/database',
])('%s is left as it is', (text) => expect(redact(text)).toBe(text));
