import { BlobServiceClient, type StoragePipelineOptions } from '@azure/storage-blob';
import { AccessError } from '../../errors.js';
import { parseAzurePath } from './azure-path.js';

/** A storage account, and how the worker signs in: by a connection string, or else by Azure's credential chain. */
export type AzureAccount = { name: string } & ({ connectionString: string } | { endpoint: string });

/** The SDK retries only once, without a pause. `callAzure` does the further retries, with backoff. */
const OPTIONS: StoragePipelineOptions = { retryOptions: { maxTries: 2 } };

/** Defaults that the SDK requires and Azure's other tools do not. They are appended, so the user's values win. */
const DEFAULTS = 'DefaultEndpointsProtocol=https;EndpointSuffix=core.windows.net';

const accounts = new Map<string, AzureAccount>();
const clients = new Map<string, Promise<BlobServiceClient>>();

/** The account that a path is in. It connects to nothing. */
export function accountOf(path: string, env: NodeJS.ProcessEnv = process.env): AzureAccount {
  const { account: named } = parseAzurePath(path);
  const connectionString = env.AZURE_STORAGE_CONNECTION_STRING?.trim();
  if (connectionString) {
    const account = accounts.get(connectionString) ?? readConnectionString(`${connectionString};${DEFAULTS}`);
    accounts.set(connectionString, account);
    if (!named || named === account.name) return account;
    throw new AccessError(
      `${path} is in the account "${named}", but AZURE_STORAGE_CONNECTION_STRING ` +
        (account.name ? `is for "${account.name}".\n` : 'has no AccountName.\n') +
        'Correct one of them. To use several accounts, set AZURE_STORAGE_ACCOUNT in place of the connection string.',
    );
  }
  // The value is not shown, since a key or a connection string may have been put there by mistake.
  if (!/^[a-z\d]{3,24}$/.test(env.AZURE_STORAGE_ACCOUNT ?? '')) {
    throw new AccessError(
      `${path} is in Azure, but the worker has no valid storage account.\n` +
        "Set AZURE_STORAGE_CONNECTION_STRING, or set AZURE_STORAGE_ACCOUNT to the account's name alone, in lower case.",
    );
  }
  const name = named ?? env.AZURE_STORAGE_ACCOUNT!;
  return { name, endpoint: `https://${name}.blob.core.windows.net` };
}

/** One client for each account, so that its token is fetched once. */
export function clientOf(account: AzureAccount): Promise<BlobServiceClient> {
  const key = 'endpoint' in account ? account.endpoint : account.connectionString;
  if (!clients.has(key)) clients.set(key, connect(account));
  return clients.get(key)!;
}

async function connect(account: AzureAccount): Promise<BlobServiceClient> {
  if ('connectionString' in account) return BlobServiceClient.fromConnectionString(account.connectionString, OPTIONS);
  const { DefaultAzureCredential } = await import('@azure/identity');
  return new BlobServiceClient(account.endpoint, new DefaultAzureCredential(), OPTIONS);
}

function readConnectionString(connectionString: string): AzureAccount {
  try {
    const { accountName, url } = BlobServiceClient.fromConnectionString(connectionString);
    // The endpoint may be a private name that says nothing of the account.
    const name = /(?:^|;)\s*AccountName=([^;]+)/.exec(connectionString)?.[1] ?? accountName;
    if (/^https?:/.test(url)) return { name, connectionString };
  } catch {
    // The SDK's error is dropped, since it may quote the connection string and with it the secret.
  }
  throw new AccessError(
    'AZURE_STORAGE_CONNECTION_STRING is not valid.\nIt needs AccountName and AccountKey, or BlobEndpoint and ' +
      'SharedAccessSignature. In a shell, put it in quotes, since it has semicolons.',
  );
}
