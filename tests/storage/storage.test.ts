import { randomBytes } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import pMap from 'p-map';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { AccessError, StarliftError } from '../../engine/errors.js';
import { archiveFiles } from '../../engine/storage/archive-files.js';
import { listFiles, checkWritable, localCopies, putFile, removeFiles, statFile } from '../../engine/storage/files.js';
import { accessError, usePlaces } from './places.js';
import { S3_FAULTS, startS3Proxy } from './s3-proxy.js';

const places = usePlaces();
const { fresh, localFile, read, tree, write } = places;
afterEach(() => vi.unstubAllEnvs());
describe('on disk alone', () => {
  test('prunes empty partitions without tripping writers', async () => {
    const table = fresh();
    await pMap([...Array(4).keys()], async (writer) => {
      for (let round = 0; round < 40; round++) {
        await write(`${table}/a=1/b=2/${writer}`);
        await removeFiles([`${table}/a=1/b=2/${writer}`]);
      }
    });
    expect([existsSync(table), existsSync(`${table}/a=1`)]).toEqual([true, false]);
  });

  const elsewhere = ['/dev/shm', '/tmp'].find(
    (path) => existsSync(path) && statSync(path).dev !== statSync(tmpdir()).dev,
  );

  test.runIf(elsewhere)('puts a file from another file system', async () => {
    const [other, folder] = [mkdtempSync(`${elsewhere}/starlift-`), fresh()];
    onTestFinished(() => rmSync(other, { recursive: true }));
    writeFileSync(`${other}/a`, 'text');
    await putFile(`${other}/a`, `${folder}/a`);
    expect([await tree(folder), await read(`${folder}/a`), await tree(other)]).toEqual([['a'], 'text', []]);
  });

  test('explains a file that stands in the way', async () => {
    const file = localFile('');
    await expect(checkWritable(`${file}/lake`)).rejects.toEqual(accessError(/is a file/));
    await expect(write(`${file}/lake/a`)).rejects.toEqual(accessError(/a file stands where a folder is needed/));
  });
});

describe('S3 faults', () => {
  const stubEnv = (env) => Object.entries(env).forEach(([name, value]) => vi.stubEnv(name, value));
  async function behindProxy(choose) {
    const proxy = await startS3Proxy(places.s3.endpoint, choose);
    onTestFinished(proxy.stop);
    stubEnv({ AWS_ENDPOINT_URL: proxy.endpoint });
  }

  test.each([listFiles, statFile, checkWritable, write, (path) => localCopies([path], fresh())])(
    'a missing bucket is named (%#)',
    (call) => expect(call('s3://absent/a')).rejects.toEqual(accessError(/bucket "absent" does not exist/)),
  );

  test.each([
    [() => places.s3.readOnlyEnv, /access denied/],
    [() => ({ AWS_SECRET_ACCESS_KEY: 'wrong' }), /access denied \(SignatureDoesNotMatch/],
    [() => ({ AWS_ENDPOINT_URL: '127.0.0.1:1' }), /write AWS_ENDPOINT_URL as/],
    [
      () => ({
        ...Object.fromEntries(Object.keys(process.env).flatMap((name) => (/^AWS_/.test(name) ? [[name]] : []))),
        AWS_ENDPOINT_URL: places.s3.endpoint,
        AWS_EC2_METADATA_DISABLED: 'true',
        AWS_SHARED_CREDENTIALS_FILE: fresh(),
        AWS_CONFIG_FILE: fresh(),
      }),
      /no AWS credentials/,
    ],
  ])('wrong settings are a lasting fault (%#)', async (env, message) => {
    stubEnv(env());
    await expect(checkWritable(fresh('s3'))).rejects.toEqual(accessError(message));
  });

  test.each([...S3_FAULTS, 'stall', 'body stall'])('every call outlasts: %s', async (fault) => {
    let left = 0;
    await behindProxy(() => (left-- > 0 ? fault : undefined));
    const isStall = fault.endsWith('stall');
    if (isStall) stubEnv({ STARLIFT_S3_STALL_SECONDS: '0.5' });
    const spoilt = async (call) => {
      left = isStall ? 1 : 3;
      const result = await call();
      expect(left).toBeLessThan(0);
      return result;
    };
    const [folder, content] = [fresh('s3'), randomBytes(100_000)];
    await spoilt(() => write(`${folder}/a`, content));
    expect(await spoilt(() => listFiles(`${folder}/`))).toHaveLength(1);
    const [copy] = await spoilt(() => localCopies([`${folder}/a`], fresh()));
    expect(readFileSync(copy).equals(content)).toBe(true);
    await spoilt(() => removeFiles([`${folder}/a`]));
    expect(await spoilt(() => read(`${folder}/a`))).toBeUndefined();
    expect(await tree(folder)).toEqual([]);
  });

  test('a large upload goes in parts, and outlasts a failing part', async () => {
    let tries = 0;
    await behindProxy(({ url }) => (url.includes('partNumber=2') && tries++ < 3 ? 'server error' : undefined));
    const path = fresh('s3');
    await write(path, Buffer.alloc(9 * 2 ** 20));
    expect([tries, (await statFile(path)).size]).toEqual([4, 9 * 2 ** 20]);
  });

  test('an outage is left to the retry of the step', async () => {
    await behindProxy(() => 'throttle');
    const error = await listFiles(fresh('s3')).catch((error) => error);
    expect(error.message).toMatch(/S3 keeps failing \(HTTP 503/);
    expect(error).not.toBeInstanceOf(StarliftError);
  });

  test('a cancelled download stops', async () => {
    const cancel = new AbortController();
    await behindProxy(() => (cancel.abort(new AccessError('cancelled')), 'stall'));
    await expect(localCopies([fresh('s3')], fresh(), cancel.signal)).rejects.toThrow('cancelled');
  });
});

test('archives the content of a symbolic link, and leaves its target', async () => {
  const root = fresh();
  await write(`${root}/real.csv`, 'text');
  symlinkSync('real.csv', `${root}/a.csv`);
  await archiveFiles(await listFiles(`${root}/a.csv`), `${root}/a.csv`, `${root}/done`);
  expect([await tree(root), await read(`${root}/done/a.csv`)]).toEqual([['done/a.csv', 'real.csv'], 'text']);
});

test('an archive that is the source folder under another name loses nothing', async () => {
  const [source, alias] = [fresh(), fresh()];
  await write(`${source}/a.csv`);
  symlinkSync(source, alias);
  expect((await archiveFiles(await listFiles(source), source, alias)).warnings).toEqual([
    expect.stringMatching(/not archived/),
  ]);
  expect(await tree(source)).toEqual(['a.csv']);
});

test('a closed archive is a warning, and the file stays', async () => {
  const source = fresh();
  await write(`${source}/a.csv`);
  const { warnings } = await archiveFiles(await listFiles(source), source, 's3://absent/done');
  expect([warnings, await tree(source)]).toEqual([[expect.stringMatching(/not archived.*absent/)], ['a.csv']]);
});

test('a numbered name never takes the place of another archived file', async () => {
  const [source, archive] = [fresh(), fresh()];
  const names = Array.from({ length: 30 }, (_, index) => (index ? `a.${index + 1}.csv` : 'a.csv'));
  await pMap([...names.map((name) => `${source}/${name}`), `${archive}/a.csv`], (path) => write(path));
  await archiveFiles((await listFiles(source)).reverse(), source, archive);
  expect(new Set(await pMap(await tree(archive), (name) => read(`${archive}/${name}`))).size).toBe(31);
});

test.each(['a.csv.gz', 'a.csv.gzip'])('a second %s is archived under a name of the same format', async (name) => {
  const [source, archive] = [fresh(), fresh()];
  await pMap([source, archive], (folder) => write(`${folder}/${name}`));
  await archiveFiles(await listFiles(source), source, archive);
  expect(await tree(archive)).toEqual([name.replace('a.', 'a.2.'), name]);
});

test('a path of no registered store is refused', () =>
  expect(listFiles('gopher://host/a')).rejects.toEqual(accessError(/is a URL.\nGive a local path or an s3:/)));
