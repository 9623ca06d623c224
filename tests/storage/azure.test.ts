// What the Azure store does beyond the contract of all stores. No test here lets it ask Azure's chain of credentials.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { ContainerSASPermissions } from '@azure/storage-blob';
import pMap from 'p-map';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { AccessError, StarliftError } from '../../engine/errors.js';
import { archiveFiles } from '../../engine/storage/archive-files.js';
import { accountOf } from '../../engine/storage/azure/azure-account.js';
import { lastingFault } from '../../engine/storage/azure/azure-faults.js';
import { azureStore } from '../../engine/storage/azure/azure-store.js';
import {
  checkWritable,
  listFiles,
  localCopies,
  offlinePaths,
  removeFiles,
  statFile,
} from '../../engine/storage/files.js';
import { createLogger } from '../../worker/logger.js';
import { redact } from '../../worker/redact.js';
import { abfssRoot, ACCOUNT, ACCOUNT_KEY, azureEnv } from '../support/azure.js';
import { accessError, below, pausePoint, usePlaces } from './places.js';
import { S3_FAULTS, startS3Proxy } from './s3-proxy.js';

const places = usePlaces(['az']);
const { fresh, localFile, read, tree, write } = places;
afterEach(() => vi.unstubAllEnvs());

const FOLDER = { hdi_isfolder: 'true' };
const LARGE = 9 * 2 ** 20;
const respelt = (path: string) => path.replace('az://test', abfssRoot('test'));
const connectWith = (text: string) => vi.stubEnv('AZURE_STORAGE_CONNECTION_STRING', text);
const refusal = (status: number, code: string) => ({ status, headers: { 'x-ms-error-code': code } });

async function behindProxy(choose) {
  const proxy = await startS3Proxy(places.azure.endpoint, choose);
  onTestFinished(proxy.stop);
  connectWith(azureEnv(proxy.endpoint).AZURE_STORAGE_CONNECTION_STRING);
}

describe('choosing the account', () => {
  const key = { AZURE_STORAGE_CONNECTION_STRING: 'AccountName=one;AccountKey=c2VjcmV0', AZURE_STORAGE_ACCOUNT: 'two' };
  const sas = {
    AZURE_STORAGE_CONNECTION_STRING: 'BlobEndpoint=https://one.blob.core.windows.net/;SharedAccessSignature=sig=x',
  };
  const chain = { AZURE_STORAGE_CONNECTION_STRING: '', AZURE_STORAGE_ACCOUNT: 'two' };

  test.each([
    ['az://box/a', key, { name: 'one', connectionString: expect.any(String) }],
    [abfssRoot('box', 'one'), key, { name: 'one', connectionString: expect.any(String) }],
    [abfssRoot('box', 'one'), sas, { name: 'one', connectionString: expect.any(String) }],
    ['az://box/a', chain, { name: 'two', endpoint: 'https://two.blob.core.windows.net' }],
    [abfssRoot('box', 'three'), chain, { name: 'three', endpoint: 'https://three.blob.core.windows.net' }],
  ])('%s (%#)', (path, env, account) => expect(accountOf(path, env)).toEqual(account));

  test.each([
    [abfssRoot('box', 'two'), key, /is in the account "two", but AZURE_STORAGE_CONNECTION_STRING is for "one"/],
    [abfssRoot('box', 'two'), sas, /is for "one"/],
    [abfssRoot('box', 'two'), {}, /Set AZURE_STORAGE_CONNECTION_STRING, or set AZURE_STORAGE_ACCOUNT/],
    ['az://box', { AZURE_STORAGE_ACCOUNT: 'AccountKey=c2VjcmV0' }, /no valid storage account/],
    ['az://box', { AZURE_STORAGE_CONNECTION_STRING: 'DefaultEndpointsProtocol=https' }, /put it in quotes/],
    [
      'az://box',
      { AZURE_STORAGE_CONNECTION_STRING: 'BlobEndpoint=c2VjcmV0;SharedAccessSignature=c2VjcmV0' },
      /not valid/,
    ],
    ['az:///a', chain, /is not an Azure path/],
    ['az://Box/a', chain, /in lower case/],
    ['abfss://box/a', chain, /is not an Azure path/],
    ['abfss://box@two.dfs.core.windows.net.example.com/a', chain, /is not an Azure path/],
  ])('%s is refused, and no secret is shown (%#)', async (path, env, message) => {
    const error = await (async () => accountOf(path, env))().catch((error) => error);
    expect(error).toEqual(accessError(message));
    expect(inspect(error)).not.toContain('c2VjcmV0');
  });

  test('a chain that finds no credentials is a lasting fault', async () => {
    const { AggregateAuthenticationError, CredentialUnavailableError } = await import('@azure/identity');
    for (const error of [new CredentialUnavailableError('none'), new AggregateAuthenticationError([], 'none')])
      expect(lastingFault(error, 'az://box')).toMatch(/no Azure credentials were accepted/);
  });
});

describe('access', () => {
  async function connectBySas(rights: string) {
    const options = { permissions: ContainerSASPermissions.parse(rights), expiresOn: new Date(Date.now() + 3_600_000) };
    const [, sas] = (await places.azure.service.getContainerClient('test').generateSasUrl(options)).split('?');
    connectWith(`BlobEndpoint=${places.azure.endpoint}/${ACCOUNT};SharedAccessSignature=${sas}`);
    return sas;
  }

  test.each([listFiles, statFile, checkWritable, write, (path) => localCopies([path], fresh())])(
    'a missing container is named (%#)',
    (call) => expect(call('az://absent/a')).rejects.toEqual(accessError(/container "absent" does not exist/)),
  );

  test('a wrong key is a lasting fault', async () => {
    connectWith(azureEnv(places.azure.endpoint, btoa('wrong')).AZURE_STORAGE_CONNECTION_STRING);
    await expect(listFiles(fresh('az'))).rejects.toEqual(accessError(/access denied \(Authorization/));
  });

  test('a SAS gives its rights and no others, and stays out of errors and logs', async () => {
    const folder = fresh('az');
    await connectBySas('rwdl');
    await write(`${folder}/a`, 'text');
    await azureStore.move([{ from: `${folder}/a`, to: `${folder}/b` }]);
    const sas = await connectBySas('rl');
    expect([await tree(folder), await read(`${folder}/b`)]).toEqual([['b'], 'text']);

    const error = await checkWritable(folder).catch((error) => error);
    expect(error).toEqual(accessError(/access denied/));
    const lines = [inspect(error, { depth: 9 })];
    createLogger('info', { write: (line) => lines.push(line) }).error({ error }, `refused ${sas}`);
    expect(lines.join()).not.toContain(/sig=([^&]+)/.exec(sas)[1]);
  });

  test('redaction masks a key, and leaves a path', () => {
    expect(redact(`AccountName=a;AccountKey=${ACCOUNT_KEY}`)).toBe('AccountName=a;AccountKey=***');
    const text = `Cannot read ${abfssRoot('box')}/a@b.csv: az://box is missing`;
    expect(redact(text)).toBe(text);
  });

  test('a name that would lead out of its container is refused', () =>
    expect(write('az://absent/../test/a')).rejects.toEqual(accessError(/has "." or ".." as a name/)));

  test('a blob in the archive tier is known to be offline, and reading it names the remedy', async () => {
    const path = `${fresh('az')}/a.csv`;
    await write(path);
    await places.azure.blob(path).setAccessTier('Archive');
    expect(await offlinePaths(await listFiles(path.replace('a.csv', '*')))).toEqual(new Set([path]));
    await expect(read(path)).rejects.toEqual(accessError(/a.csv: the blob is in the archive tier/));
  });

  test('a lease is not taken for another writer, nor a bare 404 for a missing file', async () => {
    const path = fresh('az');
    await write(path);
    await places.azure.blob(path).getBlobLeaseClient().acquireLease(-1);
    await expect(azureStore.replace(path, async () => true, localFile('new'))).rejects.toEqual(
      accessError(/LeaseIdMissing/),
    );
    await behindProxy(() => ({ status: 404, headers: {} }));
    await expect(statFile(path)).rejects.toEqual(accessError(/Azure refused the request \(HTTP 404/));
  });
});

describe('the two spellings of a path', () => {
  test('what is excluded under one is excluded under the other', async () => {
    const root = fresh('az');
    await pMap(['a.csv', 'done/b.csv', 'table.csv'], (name) => write(`${root}/${name}`));
    const exclude = [`${root}/done`, `${root}/table.csv`];
    expect(await below(root, '**', { exclude: exclude.map(respelt) })).toEqual(['a.csv']);
    expect(await below(respelt(root), '**', { exclude })).toEqual(['a.csv']);
  });

  test('an archive that is the source folder loses nothing', async () => {
    const source = fresh('az');
    await write(`${source}/a.csv`);
    const { warnings } = await archiveFiles(await listFiles(source), source, respelt(source));
    expect([warnings, await tree(source)]).toEqual([[expect.stringMatching(/not archived/)], ['a.csv']]);
  });
});

// Azurite has no real folders, so these tests write the entries, and give the answers, that such an account does.
describe('a hierarchical account', () => {
  test('its folders are not files, but an empty file is', async () => {
    const root = fresh('az');
    await pMap(['', '/2024', '/empty.csv'], (name) => places.azure.put(root + name, '', FOLDER));
    await pMap(['2024/a.csv', 'b.csv'], (name) => write(`${root}/${name}`, ''));
    const files = ['2024/a.csv', 'b.csv'];
    expect([await tree(root), await below(root, '*'), await below(root, '**/*.csv')]).toEqual([files, files, files]);
    expect([await below(root, '2024'), await below(root, 'empty.csv')]).toEqual([['2024/a.csv'], []]);
    for (const folder of [root, `${root}/`, 'az://test'])
      expect([await statFile(folder), await read(folder)]).toEqual([undefined, undefined]);
    await expect(azureStore.putIfAbsent(localFile('a'), `${root}/empty.csv`)).rejects.toEqual(
      accessError(/a folder has that name/),
    );
  });

  test('a partition folder goes with its last file, and other folders stay', async () => {
    const table = fresh('az');
    await pMap(['t', 't/a=1', 't/a=1/b=1', 't/a=1/b=2'], (name) => places.azure.put(`${table}/${name}`, '', FOLDER));
    await pMap(['t/a=1/b=1/x', 't/a=1/b=2/x'], (name) => write(`${table}/${name}`));
    await removeFiles([`${table}/t/a=1/b=1/x`]);
    expect(await places.azure.names(table)).toEqual(['t', 't/a=1', 't/a=1/b=2', 't/a=1/b=2/x']);
    await removeFiles([`${table}/t/a=1/b=2/x`]);
    expect(await places.azure.names(table)).toEqual(['t']);
  });

  test('a file is found although nothing can be listed below it', async () => {
    const root = fresh('az');
    await write(`${root}/a.zip`);
    await behindProxy(({ url }) => (url.includes('a.zip%2F') ? refusal(409, 'PathConflict') : undefined));
    expect([await below(root, 'a.zip'), await below(root, 'a.zip/in/*.csv')]).toEqual([['a.zip'], []]);
    await expect(below(root, 'other-a.zip')).rejects.toEqual(accessError(/PathConflict/));
  });
});

describe('a copy that Azure finishes later', () => {
  /** Shows the copy as `status` for so many looks at it, and records the requests that write. */
  async function slowCopy(status: string, looks: number) {
    const [from, to] = [fresh('az'), fresh('az')];
    await write(from, 'text');
    const { stamp } = await statFile(from);
    const headers = { 'x-ms-copy-status': status, 'x-ms-meta-starlift_copy': stamp };
    const events: string[] = [];
    await behindProxy(async ({ method, url }) => {
      if (method !== 'HEAD') events.push(method);
      if (method === 'PUT' && events.length === 1) return { status: 202, headers: { 'x-ms-copy-status': 'pending' } };
      if (method !== 'HEAD' || !url.endsWith(to.slice(-36)) || !events.length || looks-- <= 0) return;
      events.push(status);
      if (!looks && status === 'pending')
        await places.azure
          .blob(to)
          .beginCopyFromURL(places.azure.blob(from).url, { metadata: { starlift_copy: stamp } });
      return { status: 200, headers };
    });
    expect(await azureStore.move([{ from, to }])).toEqual([true]);
    expect([await read(from), await read(to)]).toEqual([undefined, 'text']);
    return events.filter((event) => event !== 'GET');
  }

  test('is waited for', async () =>
    expect(await slowCopy('pending', 2)).toEqual(['PUT', 'pending', 'pending', 'DELETE']));

  test('is made again if it fails', async () =>
    expect(await slowCopy('failed', 2)).toEqual(['PUT', 'failed', 'failed', 'PUT', 'DELETE']));

  test('is not started over by a worker that wakes late', async () => {
    const [move, point] = [{ from: fresh('az'), to: fresh('az') }, pausePoint()];
    await write(move.from, 'text');
    let copies = 0;
    await behindProxy(async ({ method }) => void (method === 'PUT' && copies++ === 0 && (await point.pause())));
    const late = azureStore.move([move]);
    await point.reached;
    await azureStore.move([move]);
    const placed = await statFile(move.to);
    await write(move.from, 'other');
    point.wake();
    await late;
    expect([await statFile(move.to), await read(move.to)]).toEqual([placed, 'text']);
  });
});

describe('faults', () => {
  test.each([...S3_FAULTS, 'stall', 'body stall'])('every call outlasts: %s', async (fault) => {
    let left = 0;
    await behindProxy(() => (left-- > 0 ? fault : undefined));
    const isStall = fault.endsWith('stall');
    if (isStall) vi.stubEnv('STARLIFT_AZURE_STALL_SECONDS', '0.3');
    const spoilt = async (call) => {
      left = isStall ? 1 : 2;
      const result = await call();
      expect(left).toBeLessThan(0);
      return result;
    };
    const [folder, content] = [fresh('az'), randomBytes(100_000)];
    expect(await spoilt(() => azureStore.putIfAbsent(localFile(content), `${folder}/a`))).toBe(true);
    expect(await spoilt(() => listFiles(`${folder}/`))).toHaveLength(1);
    const [copy] = await spoilt(() => localCopies([`${folder}/a`], fresh()));
    expect(readFileSync(copy).equals(content)).toBe(true);
    await spoilt(() => removeFiles([`${folder}/a`]));
    expect(await spoilt(() => read(`${folder}/a`))).toBeUndefined();
  });

  test('a large upload sends only its failed block again, and knows its own commit', async () => {
    const requests: string[] = [];
    await behindProxy(({ url, headers }) => {
      const name = url.includes('blocklist')
        ? 'commit'
        : { [2 ** 23]: 'first', [2 ** 20]: 'second' }[headers['content-length']];
      if (name) requests.push(name);
      const tries = requests.filter((each) => each === name).length;
      if (name === 'second' && tries <= 2) return 'server error';
      if (name === 'commit' && tries === 1) return 'answer lost';
    });
    const [path, content] = [fresh('az'), randomBytes(LARGE)];
    expect(await azureStore.putIfAbsent(localFile(content), path)).toBe(true);
    expect(requests.filter((name) => name !== 'commit').sort()).toEqual(['first', 'second', 'second', 'second']);
    expect((await azureStore.read(path)).equals(content)).toBe(true);
  });

  test('the blocks of two writers to one blob are never mixed', async () => {
    const [path, point] = [fresh('az'), pausePoint()];
    let commits = 0;
    await behindProxy(async ({ url }) => void (url.includes('blocklist') && commits++ === 0 && (await point.pause())));
    const late = azureStore.putIfAbsent(localFile(Buffer.alloc(LARGE, 'l')), path);
    await point.reached;
    expect(await azureStore.putIfAbsent(localFile(Buffer.alloc(LARGE, 'w')), path)).toBe(true);
    point.wake();
    expect([await late, (await azureStore.read(path)).equals(Buffer.alloc(LARGE, 'w'))]).toEqual([false, true]);
  });

  test('an outage is left to the retry of the step', async () => {
    await behindProxy(() => 'throttle');
    vi.spyOn(Math, 'random').mockReturnValue(0);
    onTestFinished(() => void vi.restoreAllMocks());
    const error = await listFiles(fresh('az')).catch((error) => error);
    expect(error.message).toMatch(/Azure keeps failing \(HTTP 503/);
    expect(error).not.toBeInstanceOf(StarliftError);
  });

  test('a cancelled download stops', async () => {
    const cancel = new AbortController();
    await behindProxy(() => (cancel.abort(new AccessError('cancelled')), 'stall'));
    await expect(localCopies([fresh('az')], fresh(), cancel.signal)).rejects.toThrow('cancelled');
  });
});
