import { READER_SETTINGS } from '../../readers/read-settings.js';
import type { Entity } from './entity.js';

/** A source's reader settings and column rules. `spell` escapes each text that comes from the user's files. */
export function readingOf({ group, columns }: Entity, spell = (text: string) => text) {
  const rules = columns.map(({ name, type, from, needs_from, format, at, null_words, clean }): [string, unknown] => {
    const settings = { from: needs_from ? spell(from) : undefined, at, format, nulls: null_words, clean };
    return [name, Object.values(settings).some(Boolean) ? { type: spell(type), ...settings } : spell(type)];
  });
  const reader = READER_SETTINGS.map((name) => {
    const value = group[name];
    return [name, Array.isArray(value) ? value.map(spell) : typeof value === 'string' ? spell(value) : value] as const;
  });
  return { settings: { ...Object.fromEntries(reader), decimal: group.decimal }, rules };
}

/** Keeps `${` from being taken for a param. */
export const verbatim = (setting: string) => setting.replaceAll('${', () => '$${');
const inInput = (pattern: string) => (pattern ? `\${input}/${verbatim(pattern)}` : '${input}');

/** One pattern for each source that the group needs. */
export const patternsOf = ({ group }: Entity): string[] => (group.glob ? [group.glob.path] : group.patterns);

/** A `max_rejected` that lets the profiled files load. Undefined if the default is sure to do. */
export function toleratedOf(entity: Entity): number | undefined {
  const { broken, records } = entity.group;
  return broken && (broken > records / 10 || patternsOf(entity).length > 1) ? broken : undefined;
}

export function sourceOf(entity: Entity, pattern: string, timeZone?: string): Record<string, unknown> {
  const { settings, rules } = readingOf(entity, verbatim);
  return {
    path: inInput(pattern),
    exclude: entity.group.glob?.exclude.map(inInput),
    ...settings,
    time_zone: entity.columns.some(({ type }) => type.includes('timestamp')) ? timeZone : undefined,
    // Related files are exports of tables, and the next export often has the same name.
    on_change: entity.role === 'wide' ? undefined : 'replace',
    max_rejected: toleratedOf(entity),
    columns: new Map(rules),
  };
}
