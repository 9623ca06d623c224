import { DataError } from '../../errors.js';

const MAX_ENTITY_LENGTH = 2 ** 16;
const MAX_ENTITY_DEPTH = 20;
const MAX_TOTAL_LENGTH = 2 ** 20;

export const PREDEFINED = new Map(Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }));

/** The text of each entity that a document declares; null for one that is external or holds markup. */
export type Entities = Map<string, string | null>;

export function entityBomb(place: string): DataError {
  return new DataError(
    `${place}: the XML entities expand beyond the limit, as in an entity bomb. Write their text out in the file.`,
  );
}

/** Reads the entities of a DOCTYPE. Nothing outside the DOCTYPE's own text is ever opened. */
export function readEntities(doctype: string, place: string): Entities {
  const declared: Entities = new Map();
  const declarations = /<!--[^]*?-->|<!ENTITY\s+([^\s%]+)\s+(?:"([^"]*)"|'([^']*)')?/g;
  for (const [, name, double, single] of doctype.matchAll(declarations)) {
    if (name && !declared.has(name) && !PREDEFINED.has(name)) declared.set(name, double ?? single ?? null);
  }
  const expanded: Entities = new Map();
  let total = 0;
  const expand = (name: string, depth: number): string | null => {
    if (expanded.has(name)) return expanded.get(name) ?? null;
    if (depth > MAX_ENTITY_DEPTH) throw entityBomb(place);
    const source = declared.get(name)?.replace(/&(#\w+);/g, (whole, code: string) => characterOf(code) ?? whole);
    let usable = source !== undefined && !source.includes('<');
    let length = source?.length ?? 0;
    const text = source?.replace(/&([^\s&;]+);/g, (_, inner: string) => {
      const part = PREDEFINED.get(inner) ?? characterOf(inner) ?? expand(inner, depth + 1);
      if ((length += part?.length ?? 0) > MAX_ENTITY_LENGTH) throw entityBomb(place);
      usable &&= part !== null;
      return part ?? '';
    });
    if ((total += length) > MAX_TOTAL_LENGTH) throw entityBomb(place);
    expanded.set(name, usable ? text! : null);
    return usable ? text! : null;
  };
  for (const name of declared.keys()) expand(name, 0);
  return new Map([...expanded].filter(([name]) => declared.has(name)));
}

/** The character that a reference such as `#233` or `#xE9` stands for, if XML allows it. */
export function characterOf(reference: string): string | undefined {
  if (!/^#(\d+|x[\da-fA-F]+)$/.test(reference)) return undefined;
  const code = Number(`0${reference.slice(1)}`);
  const allowed =
    code >= 0x20
      ? code < 0xd800 || (code >= 0xe000 && code < 0xfffe) || (code >= 0x10000 && code <= 0x10ffff)
      : code === 0x09 || code === 0x0a || code === 0x0d;
  return allowed ? String.fromCodePoint(code) : undefined;
}
