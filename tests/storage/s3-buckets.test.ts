import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateBucketCommand, PutObjectLockConfigurationCommand } from '@aws-sdk/client-s3';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { profileFiles } from '../../engine/authoring/profile/profile-files.js';
import { archiveFiles } from '../../engine/storage/archive-files.js';
import { checkWritable, listFiles, localCopies, putFile, statFile } from '../../engine/storage/files.js';
import { s3Store } from '../../engine/storage/s3/s3-store.js';
import { csv, idsAndValues, ownWorkbench, valuesOf } from '../pipeline/project.js';
import { startS3 } from '../support/s3.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { startAwsFront, type Tier } from './aws-front.js';
import { accessError } from './places.js';

const IN_PARTS = 9 * 2 ** 20;
let s3, aws;

const stubEnv = (env) => Object.entries(env).forEach(([name, value]) => vi.stubEnv(name, value));
const NO_KEYS = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };

beforeAll(async () => {
  s3 = await startS3();
  await Promise.all(['paris', 'paid', 'old', 'public'].map(s3.createBucket));
  await s3.client.send(new CreateBucketCommand({ Bucket: 'locked', ObjectLockEnabledForBucket: true }));
  const Rule = { DefaultRetention: { Mode: 'COMPLIANCE', Days: 1 } } as const;
  await s3.client.send(
    new PutObjectLockConfigurationCommand({
      Bucket: 'locked',
      ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule },
    }),
  );
  aws = await startAwsFront(s3.endpoint);
});
afterAll(() => (aws?.stop(), s3?.stop()));
beforeEach(() => {
  stubEnv({ ...s3.env, AWS_ENDPOINT_URL: `http://127.0.0.1:${aws.port}` });
  aws.requests.length = 0;
});
afterEach(() => vi.unstubAllEnvs());

function localFile(content) {
  const path = join(temporaryFolder(), 'file');
  writeFileSync(path, content);
  return path;
}

const distinct = (pick) => [...new Set(aws.requests.map(pick))];

/** Makes every kind of request that a lake needs. */
async function useAsLake(bucket: string, bytes = 10) {
  const folder = `s3://${bucket}/${randomUUID()}`;
  await checkWritable(folder);
  await putFile(localFile(Buffer.alloc(bytes)), `${folder}/a`);
  expect(await s3Store.putIfAbsent(localFile(''), `${folder}/b`)).toBe(true);
  expect(await s3Store.move([{ from: `${folder}/b`, to: `${folder}/c` }])).toEqual([true]);
  expect([(await s3Store.read(`${folder}/a`)).length, await statFile(`${folder}/b`)]).toEqual([bytes, undefined]);
  await s3Store.remove([`${folder}/a`]);
  expect(await s3Store.list(folder)).toEqual([`${folder}/c`]);
}

describe('the region', () => {
  const CONFIG =
    '[default]\nregion = eu-north-1\n[profile work]\nregion = us-gov-west-1\n[profile bare]\noutput = json';

  test.each([
    [{}, 'eu-north-1'],
    [{ AWS_PROFILE: 'work' }, 'us-gov-west-1'],
    [{ AWS_PROFILE: 'work', AWS_DEFAULT_REGION: 'sa-east-1' }, 'sa-east-1'],
    [{ AWS_REGION: 'ap-south-1', AWS_DEFAULT_REGION: 'sa-east-1' }, 'ap-south-1'],
    [{ AWS_PROFILE: 'bare' }, 'us-east-1'],
  ])('with %o is %s', async (env, region) => {
    const keys = `aws_access_key_id = ${s3.env.AWS_ACCESS_KEY_ID}\naws_secret_access_key = ${s3.env.AWS_SECRET_ACCESS_KEY}`;
    const credentials = ['default', 'work', 'bare'].map((name) => `[${name}]\n${keys}\n`).join('');
    const files = { AWS_CONFIG_FILE: localFile(CONFIG), AWS_SHARED_CREDENTIALS_FILE: localFile(credentials) };
    stubEnv({ ...NO_KEYS, AWS_REGION: undefined, ...files, ...env });
    await s3Store.list('s3://test/none');
    expect(distinct((request) => request.region)).toEqual([region]);
  });

  test('of a bucket elsewhere is learnt once, also by many requests at a time, and is not that of other buckets', async () => {
    await s3.put('s3://paris/a', 'text');
    const reads = ['paris', 'test'].flatMap((bucket) => Array(12).fill(`s3://${bucket}/a`));
    expect((await Promise.all(reads.map((path) => statFile(path)))).filter(Boolean)).toHaveLength(12);
    aws.requests.length = 0;
    await useAsLake('paris');
    await useAsLake('test');
    expect(distinct(({ bucket, region }) => `${bucket} ${region}`)).toEqual(['paris eu-west-3', 'test us-east-1']);
  });

  test('is also taken from a server that refuses the signature', async () => {
    stubEnv({ AWS_REGION: 'eu-north-1' });
    await s3Store.list('s3://old/none');
    expect(distinct((request) => request.region)).toEqual(['eu-north-1', 'us-east-1']);
  });
});

test("a profile's endpoint is addressed path-style", async () => {
  const config = localFile(`[default]\nendpoint_url = http://localhost:${aws.port}`);
  stubEnv({ AWS_ENDPOINT_URL: undefined, AWS_CONFIG_FILE: config });
  await s3Store.list('s3://test/none');
  expect(distinct(({ bucket, headers }) => `${headers.host}/${bucket}`)).toEqual([`localhost:${aws.port}/test`]);
});

test.each([
  ['a bucket with Object Lock', 'locked'],
  ['a server that knows only MD5', 'old'],
])('%s can hold a lake', (_, bucket) => useAsLake(bucket, IN_PARTS));

describe('a public bucket', () => {
  beforeAll(() => s3.put('s3://public/in/a.csv', 'text'));

  test('is read without credentials once it is named', async () => {
    stubEnv(NO_KEYS);
    await expect(listFiles('s3://public/in')).rejects.toEqual(accessError(/add it to STARLIFT_S3_PUBLIC_BUCKETS/));
    stubEnv({ STARLIFT_S3_PUBLIC_BUCKETS: 'other, s3://public/' });
    const [{ path }] = await listFiles('s3://public/in');
    expect(readFileSync((await localCopies([path], temporaryFolder()))[0], 'utf8')).toBe('text');
  });

  test('is the only one whose requests are unsigned', async () => {
    stubEnv({ STARLIFT_S3_PUBLIC_BUCKETS: 'public' });
    await listFiles('s3://public/in');
    await useAsLake('test');
    expect(distinct(({ bucket, region }) => `${bucket} ${!!region}`)).toEqual(['public false', 'test true']);
    await expect(checkWritable('s3://public/in')).rejects.toEqual(accessError(/unsigned. Take "public" out of/));
  });
});

describe('a bucket with Requester Pays', () => {
  const paying = () => distinct(({ bucket, headers }) => `${bucket} ${!!headers['x-amz-request-payer']}`);

  test('is not paid for unasked', async () => {
    stubEnv({ STARLIFT_S3_REQUESTER_PAYS_BUCKETS: 'paid-too' });
    for (const call of [listFiles, statFile])
      await expect(call('s3://paid/a')).rejects.toEqual(accessError(/add it to STARLIFT_S3_REQUESTER_PAYS_BUCKETS/));
    expect(paying()).toEqual(['paid false']);
  });

  test('is the only one that is paid for once it is named', async () => {
    stubEnv({ STARLIFT_S3_REQUESTER_PAYS_BUCKETS: 'paid' });
    await useAsLake('paid', IN_PARTS);
    await useAsLake('test');
    expect(paying()).toEqual(['paid true', 'test false']);
    await s3.put('s3://paid/out', 'text');
    expect(await s3Store.move([{ from: 's3://paid/out', to: 's3://test/out' }])).toEqual([true]);
  });

  test('cannot be public too', async () => {
    stubEnv({ STARLIFT_S3_REQUESTER_PAYS_BUCKETS: 'paid', STARLIFT_S3_PUBLIC_BUCKETS: 'paid' });
    await expect(listFiles('s3://paid/a')).rejects.toEqual(accessError(/is in both/));
  });
});

describe('Glacier', () => {
  const GLACIER = { storageClass: 'GLACIER' };
  async function put(object: string, id: number, tier?: Tier) {
    await s3.put(`s3://${object}`, csv(`${id},0`));
    aws.tiers.set(object, tier);
  }

  test('a new file waits until it is restored, and a loaded one is left in peace', async () => {
    const { project } = await ownWorkbench();
    const { run, ...pipeline } = await project(
      idsAndValues({ path: 's3://test/in', on_missing: 'remove', exclude: ['unwanted.csv'] }),
    );
    const offline: Tier[] = [
      GLACIER,
      { storageClass: 'DEEP_ARCHIVE', restore: 'ongoing' },
      { storageClass: 'INTELLIGENT_TIERING', archiveStatus: 'ARCHIVE_ACCESS' },
    ];
    const readable: Tier[] = [
      { storageClass: 'GLACIER_IR' },
      { storageClass: 'INTELLIGENT_TIERING' },
      { ...GLACIER, restore: 'done' },
    ];
    for (const [id, tier] of [...readable, ...offline].entries()) await put(`test/in/${id}.csv`, id, tier);
    await put('test/in/unwanted.csv', 9, GLACIER);
    expect((await run()).warnings).toEqual([
      expect.stringMatching(/in\/3.csv and 2 more file\(s\) wait .* Glacier. Restore .* exclude/),
    ]);
    expect(await valuesOf(pipeline)).toEqual(['0,0', '1,0', '2,0']);

    for (const id of [0, 1, 2]) aws.tiers.set(`test/in/${id}.csv`, GLACIER);
    for (const id of [3, 4, 5]) aws.tiers.set(`test/in/${id}.csv`, { ...GLACIER, restore: 'done' });
    aws.requests.length = 0;
    expect((await run()).warnings).toEqual([]);
    expect(await valuesOf(pipeline)).toEqual(['0,0', '1,0', '2,0', '3,0', '4,0', '5,0']);
    expect(aws.requests.filter(({ object }) => /[012].csv/.test(object))).toEqual([]);
  });

  test('whatever has to read an archived object names it and the remedy', async () => {
    const path = 's3://test/cold/a.csv';
    const named = /s3:\/\/test\/cold\/a.csv.*: the object is in an archive tier such as Glacier. Restore it/;
    await put('test/cold/a.csv', 1, GLACIER);
    await expect(localCopies([path], temporaryFolder())).rejects.toEqual(accessError(named));
    await expect(s3Store.move([{ from: path, to: 's3://test/moved' }])).rejects.toEqual(accessError(named));
    expect(await archiveFiles(await listFiles(path), path, 's3://test/done')).toEqual({
      gone: [],
      warnings: [expect.stringMatching(named)],
    });
  });

  test('a profile goes on without an archived file, and says so', async () => {
    await put('test/mixed/a.csv', 1, GLACIER);
    await put('test/mixed/b.csv', 2);
    expect(await profileFiles('s3://test/mixed')).toMatchObject({
      sampled: 1,
      skipped: [{ file: 's3://test/mixed/a.csv', reason: expect.stringContaining('Glacier') }],
    });
  });
});
