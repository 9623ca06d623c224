// Finds the list of records inside a wrapping object, such as {"data": {"items": [...]}, "next": null}.
import { DataError } from '../../errors.js';
import { foldName } from '../match-name.js';
import type { Reading } from '../reading.js';
import { CLOSE_BRACE, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE, skipSpace } from '../text/ascii.js';
import { BROKEN, INCOMPLETE, ValueScanner } from './value-scanner.js';

const scanner = new ValueScanner();

/** The keys that lead to a file's records. GeoJSON has them under `features`, unless a column reads that list whole. */
export function recordPathOf({ settings, file }: Reading): string[] | undefined {
  if (settings.record) return settings.record.replace(/^\$\./, '').split('.');
  const readsWhole = settings.columns?.some(({ name, from = name }) => /^features(\.|$)/i.test(from));
  return /\.geojson(\.\w+)?$/i.test(file.path) && !readsWhole ? ['features'] : undefined;
}

/** The key whose quote is at `at`, and the position of its value, which is negative if there is none. */
function keyAt(bytes: Buffer, at: number): { key: string; value: number } {
  const end = at >= bytes.length ? INCOMPLETE : bytes[at] === QUOTE ? scanner.scan(bytes, at) : BROKEN;
  if (end < 0) return { key: '', value: end };
  const colon = skipSpace(bytes, end);
  const value = skipSpace(bytes, colon + 1);
  if (value >= bytes.length) return { key: '', value: INCOMPLETE };
  return { key: JSON.parse(bytes.toString('utf8', at, end)) as string, value: bytes[colon] === COLON ? value : BROKEN };
}

/** The position after the `[` of the list at `path` in the object at `at`. BROKEN if the object has no such list. */
export function enterWrapper(bytes: Buffer, at: number, [wanted, ...rest]: string[]): number {
  if (wanted === undefined) return bytes[at] === OPEN_BRACKET ? at + 1 : BROKEN;
  if (bytes[at] !== OPEN_BRACE) return BROKEN;
  do {
    const { key, value } = keyAt(bytes, skipSpace(bytes, at + 1));
    if (value < 0) return value;
    if (foldName(key) === foldName(wanted)) return enterWrapper(bytes, value, rest);
    if ((at = scanner.scan(bytes, value)) < 0) return at;
    if ((at = skipSpace(bytes, at)) === bytes.length) return INCOMPLETE;
  } while (bytes[at] === COMMA);
  return BROKEN;
}

/** The position after the `depth` objects that close around the list whose `]` is at `at`, or a negative code. */
export function leaveWrapper(bytes: Buffer, at: number, depth: number): number {
  for (at++; depth > 0;) {
    if ((at = skipSpace(bytes, at)) === bytes.length) return INCOMPLETE;
    if (bytes[at] === CLOSE_BRACE) [at, depth] = [at + 1, depth - 1];
    else if (bytes[at] !== COMMA) return BROKEN;
    else {
      const { value } = keyAt(bytes, skipSpace(bytes, at + 1));
      if ((at = value < 0 ? value : scanner.scan(bytes, value)) < 0) return at;
    }
  }
  return at;
}

type JsonObject = Record<string, unknown>;

const isObject = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function listsIn(object: JsonObject, prefix = ''): { path: string; items: JsonObject[] }[] {
  return Object.entries(object).flatMap(([key, value]) => {
    if (key.includes('.')) return [];
    if (Array.isArray(value) && value.length && value.slice(0, 100).every(isObject))
      return { path: prefix + key, items: value as JsonObject[] };
    return isObject(value) && prefix.split('.').length < 4 ? listsIn(value, `${prefix}${key}.`) : [];
  });
}

/** The keys under which APIs commonly put their records. */
const WRAPPING =
  /(^|\.)(data|items|results?|records|rows|values?|features|entries|elements|hits|docs|objects|list|content)$/i;

/**
 * For a file that is one object. Refuses it if the declared columns are not in the object but in a list within, since it
 * would load as one row of nulls. Without columns, advises the list that looks like the records.
 */
export function checkForWrapper({ file, settings, advise }: Reading, text: string): void {
  if (settings.database || settings.envelope || !/\[\s*\{/.test(text)) return;
  const object = JSON.parse(
    text.replace(/([:,[]\s*)-?(NaN|Infinity)\b/g, (_, before: string) => `${before}0`),
  ) as JsonObject;
  const lists = listsIn(object).sort((a, b) => b.items.length - a.items.length);
  if (!settings.columns) {
    // An object with an id of its own, such as an order with its lines, is a record and not a wrapper.
    const hasId = Object.keys(object).some(
      (key) => /(^|[_ ])id$|[a-z]Id$/.test(key) && !/request|trace|job/i.test(key),
    );
    const [list] = lists;
    if (list && !hasId && (WRAPPING.test(list.path) || Object.keys(object).length === 1 || list.items.length >= 10))
      advise({ record: list.path });
    return;
  }
  const wanted = new Set(
    settings.columns.flatMap(({ name, from = name }) => [from, from.split('.')[0]!].map(foldName)),
  );
  const hasColumn = (candidate: JsonObject) => Object.keys(candidate).some((key) => wanted.has(foldName(key)));
  const list = hasColumn(object) ? undefined : lists.find(({ items }) => hasColumn(items[0]!));
  if (list)
    throw new DataError(
      `${file.path} is one object, and the declared columns are in its list "${list.path}". Set the source's record: ${list.path}.`,
    );
}
