import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { BlobServiceClient } from '@azure/storage-blob';
import { installOnce } from './install-once.js';
import { freePorts } from './s3.js';

const VERSION = '3.35.0';
export const ACCOUNT = 'starlifttest';
export const ACCOUNT_KEY = btoa('the key of the account for tests');

export type AzureServer = Awaited<ReturnType<typeof startAzure>>;

export const abfssRoot = (container: string, account = ACCOUNT) =>
  `abfss://${container}@${account}.dfs.core.windows.net`;

/** The settings that lead to Azurite, or to a proxy before it. */
export const azureEnv = (endpoint: string, key = ACCOUNT_KEY) => ({
  AZURE_STORAGE_CONNECTION_STRING: `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${key};BlobEndpoint=${endpoint}/${ACCOUNT}`,
});

/** Azurite takes 200 MB, so it is no dependency. This installs it into the user's cache, once, and returns its program. */
export async function installAzurite() {
  const flags = ['--ignore-scripts', '--no-audit', '--no-fund'];
  const folder = await installOnce(`azurite-${VERSION}`, (cwd) =>
    promisify(execFile)('npm', ['install', '--prefix', cwd, ...flags, `azurite@${VERSION}`], { cwd }),
  );
  return join(folder, 'node_modules/azurite/dist/src/blob/main.js');
}

/** Microsoft's emulator of Blob Storage on loopback, with one container. Give `env` to whatever should use it. */
export async function startAzure(container = 'test') {
  const program = await installAzurite();
  const folder = mkdtempSync(join(tmpdir(), 'starlift-azure-'));
  const [port] = await freePorts(1);
  const log = openSync(join(folder, 'log'), 'w');
  // Left to its defaults, the server sends telemetry.
  const flags = `--blobHost 127.0.0.1 --blobPort ${port} --disableTelemetry --skipApiVersionCheck --silent`;
  const server = spawn(process.execPath, [program, ...flags.split(' '), '--inMemoryPersistence'], {
    cwd: folder,
    env: { ...process.env, AZURITE_ACCOUNTS: `${ACCOUNT}:${ACCOUNT_KEY}` },
    stdio: ['ignore', log, log],
  });
  const exited = once(server, 'exit');
  const kill = () => server.kill('SIGKILL');
  process.once('exit', kill);

  const endpoint = `http://127.0.0.1:${port}`;
  const env = azureEnv(endpoint);
  const options = { retryOptions: { maxTries: 1 } };
  const service = BlobServiceClient.fromConnectionString(env.AZURE_STORAGE_CONNECTION_STRING, options);
  const client = service.getContainerClient(container);
  const root = `az://${container}`;
  const blob = (path: string) => client.getBlockBlobClient(path.split('/').slice(3).join('/'));
  const azure = {
    endpoint,
    service,
    /** `az://<container>` */
    root,
    env,
    blob,
    put: (path: string, body: string | Buffer, metadata?: Record<string, string>) =>
      blob(path).upload(body, Buffer.byteLength(body), { metadata }),
    /** The names of the blobs below a folder. */
    async names(path: string) {
      const prefix = `${blob(path).name}/`;
      const names: string[] = [];
      for await (const { name } of client.listBlobsFlat({ prefix })) names.push(name.slice(prefix.length));
      return names;
    },
    /** Makes a local folder equal to a Delta table, for readers that take no connection string. Its log comes first. */
    async mirror(table: string, local: string) {
      const log = (await azure.names(`${table}/_delta_log`)).map((name) => `_delta_log/${name}`);
      const data = (await azure.names(table)).filter((name) => !name.startsWith('_delta_log/'));
      for (const name of [...log, ...data]) {
        if (existsSync(join(local, name))) continue;
        const content = await blob(`${table}/${name}`)
          .download()
          .then(
            ({ readableStreamBody }) => buffer(readableStreamBody),
            (cause) => {
              throw new Error(`${name}: HTTP ${cause.statusCode}`, { cause });
            },
          );
        mkdirSync(dirname(join(local, name)), { recursive: true });
        writeFileSync(join(local, name), content);
      }
      const isData = (name: string) => name.endsWith('.parquet') && !name.startsWith('_delta_log/');
      for (const name of readdirSync(local, { recursive: true }) as string[])
        if (isData(name) && !data.includes(name)) rmSync(join(local, name));
      return local;
    },
    async stop() {
      kill();
      process.off('exit', kill);
      await exited;
      rmSync(folder, { recursive: true, force: true });
    },
  };

  for (const deadline = Date.now() + 90_000; ; await sleep(100)) {
    try {
      return await client.create().then(() => azure);
    } catch (cause) {
      if (server.exitCode === null && Date.now() < deadline) continue;
      const output = readFileSync(join(folder, 'log'), 'utf8').slice(-2000);
      await azure.stop();
      throw new Error(`Azurite did not start:\n${output}`, { cause });
    }
  }
}
