import { AccessError } from '../errors.js';
import { localStore } from './local/local-store.js';
import { schemeOf } from './paths.js';
import type { Store } from './store.js';

const azure = async () => (await import('./azure/azure-store.js')).azureStore;

/** The stores, by the scheme that their paths start with. An SDK takes long to import, so each waits for its first path. */
const STORES = new Map<string, () => Promise<Store>>([
  ['', () => Promise.resolve(localStore)],
  ['s3://', async () => (await import('./s3/s3-store.js')).s3Store],
  ['az://', azure],
  ['abfss://', azure],
]);

/** The schemes of the stores besides the local disk. */
export const SCHEMES = [...STORES.keys()].filter(Boolean);

export const STORE_REMEDY = `Give a local path or an ${SCHEMES.join(' or ')} one.`;

export const hasStore = (path: string): boolean => STORES.has(schemeOf(path));

export const inSameStore = (one: string, other: string): boolean =>
  STORES.get(schemeOf(one)) === STORES.get(schemeOf(other));

export async function storeOf(path: string): Promise<Store> {
  const load = STORES.get(schemeOf(path));
  if (!load) throw new AccessError(`${path} is a URL.\n${STORE_REMEDY}`);
  return load();
}

/** Divides items among the stores that their paths are in. */
export function byStore<Item>(items: readonly Item[], pathOf: (item: Item) => string): Promise<[Store, Item[]][]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const scheme = schemeOf(pathOf(item));
    if (!groups.get(scheme)?.push(item)) groups.set(scheme, [item]);
  }
  return Promise.all(
    [...groups.values()].map(async (group): Promise<[Store, Item[]]> => [await storeOf(pathOf(group[0]!)), group]),
  );
}
