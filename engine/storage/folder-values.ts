import { segmentsOf } from './paths.js';

/** What Hive, Spark and Delta write for a null. */
const NO_VALUE = '__HIVE_DEFAULT_PARTITION__';

/** The values of a path's `key=value` folders, by key. If a key occurs twice, the inner folder wins. */
export function folderValues(path: string): Map<string, string | null> {
  const pairs = path.includes('=')
    ? segmentsOf(path)
        .slice(0, -1)
        .flatMap((name) => [/^([^=]+)=(.*)$/s.exec(name)?.slice(1) ?? []])
    : [];
  return new Map(
    pairs.flatMap(([key, value]) => (key ? [[unescape(key), value === NO_VALUE ? null : unescape(value!)]] : [])),
  );
}

/** Decodes %XX. Writers escape only what a folder's name cannot hold, so a stray % must not be an error. */
function unescape(text: string): string {
  return text
    .replace(/(%[\da-f]{2})+/gi, (escaped) => Buffer.from(escaped.replaceAll('%', ''), 'hex').toString())
    .replaceAll('\0', '');
}
