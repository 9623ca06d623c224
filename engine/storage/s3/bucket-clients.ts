// Each bucket has a client of its own, because buckets differ in their region, in who may read them and in who pays.
import { createHash, getFips } from 'node:crypto';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { loadConfig, NODE_REGION_CONFIG_FILE_OPTIONS } from '@smithy/core/config';
import { AccessError } from '../../errors.js';
import { threshold } from '../../tuning.js';

export const PUBLIC = 'STARLIFT_S3_PUBLIC_BUCKETS';
export const REQUESTER_PAYS = 'STARLIFT_S3_REQUESTER_PAYS_BUCKETS';

/** Enough for all steps of a worker: a request that queues for a socket uses up its connection timeout. */
const POOL = { keepAlive: true, maxSockets: 256 };
const UNSIGNED: S3ClientConfig = {
  credentials: { accessKeyId: '', secretAccessKey: '' },
  signer: { sign: (request) => Promise.resolve(request) },
};
const SENT_WITH_MD5 = ['PutObjectCommand', 'UploadPartCommand', 'DeleteObjectsCommand'];

interface Account {
  config: S3ClientConfig;
  clients: Map<string, S3Client>;
}

/** The cache of accounts, by the AWS_* and STARLIFT_S3_* variables that each was made from. */
const accounts = new Map<string, Promise<Account>>();

/** Whether a setting, which is a list of names or of `s3://` URLs, has this bucket. */
export function isListed(setting: typeof PUBLIC | typeof REQUESTER_PAYS, bucket: string): boolean {
  return (process.env[setting] ?? '').split(/[\s,]+/).some((name) => name.replace(/^s3:\/\/|\/$/g, '') === bucket);
}

export async function clientOf(bucket: string): Promise<S3Client> {
  const { config, clients } = await currentAccount();
  if (!clients.has(bucket)) clients.set(bucket, createClient(bucket, config));
  return clients.get(bucket)!;
}

/**
 * Sends a bucket's later requests to `region`. False if `tried` was for that region already. The SDK can follow a
 * redirect too, but it forgets the region, and meanwhile changes it under the other requests of the same client.
 */
export async function followRegion(bucket: string, tried: S3Client, region: string | undefined): Promise<boolean> {
  if (!region || region === (await tried.config.region())) return false;
  const { config, clients } = await currentAccount();
  if (clients.get(bucket) === tried) clients.set(bucket, createClient(bucket, { ...config, region }));
  return true;
}

function currentAccount(): Promise<Account> {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const settings = JSON.stringify(Object.entries(process.env).filter(([name]) => /^(AWS|STARLIFT_S3)_/.test(name)));
  if (!accounts.has(settings)) accounts.set(settings, openAccount());
  return accounts.get(settings)!;
}

async function openAccount(): Promise<Account> {
  // Left to itself the SDK ignores AWS_DEFAULT_REGION, and with no region it waits for EC2's metadata service and fails.
  const region = await loadConfig(
    {
      environmentVariableSelector: (env) => env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
      configFileSelector: (profile) => profile.region,
      default: 'us-east-1',
    },
    NODE_REGION_CONFIG_FILE_OPTIONS,
  )();
  const { credentials, serviceConfiguredEndpoint } = new S3Client({ region }).config;
  const config: S3ClientConfig = {
    region,
    // Shared, so that a role is assumed once, and in the user's own region.
    credentials,
    forcePathStyle: Boolean(await serviceConfiguredEndpoint?.()),
    // Many S3-compatible servers refuse the optional checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    maxAttempts: 2,
    requestHandler: {
      connectionTimeout: 10_000,
      socketTimeout: threshold('STARLIFT_S3_STALL_SECONDS', 30) * 1000,
      httpAgent: POOL,
      httpsAgent: POOL,
    },
  };
  return { config, clients: new Map() };
}

function createClient(bucket: string, config: S3ClientConfig): S3Client {
  const [isPublic, pays] = [isListed(PUBLIC, bucket), isListed(REQUESTER_PAYS, bucket)];
  if (isPublic && pays) {
    throw new AccessError(
      `The bucket "${bucket}" is in both ${PUBLIC} and ${REQUESTER_PAYS}, but only a signed request can pay. Take it out of one.`,
    );
  }
  // Directory buckets take no MD5, and Node makes none in FIPS mode.
  const takesMd5 = !bucket.endsWith('--x-s3') && !getFips();
  const client = new S3Client({ ...config, ...(isPublic && UNSIGNED) });
  // A middleware, so that it also covers the multipart requests that the SDK makes itself. Signing comes after it.
  client.middlewareStack.add(
    (next, { commandName = '' }) =>
      (args) => {
        const request = args.request as Request;
        if (pays) request.headers['x-amz-request-payer'] = 'requester';
        if (takesMd5 && SENT_WITH_MD5.includes(commandName)) useMd5(request);
        return next(args);
      },
    { step: 'build', priority: 'low' },
  );
  return client;
}

interface Request {
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

/** Sends an MD5 as the checksum, as older servers know no other. Deletes need one, as do uploads with Object Lock. */
function useMd5({ headers, body = '' }: Request): void {
  for (const name of Object.keys(headers)) if (/^x-amz-(sdk-)?checksum-/.test(name)) delete headers[name];
  headers['content-md5'] = createHash('md5').update(body).digest('base64');
}
