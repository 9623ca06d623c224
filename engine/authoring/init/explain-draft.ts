import { namesOf, withItems, type Entity } from './entity.js';
import type { DraftTable } from './select-list.js';

/** What was decided and what is unsure, as a sentence each. `main` has the table that each entity became. */
export function explainDraft(main: Map<Entity, DraftTable>): { decisions: string[]; doubts: string[] } {
  const entities = [...main.keys()];
  const nameOf = (entity: Entity) => main.get(entity)!.name;
  const having = (role: Entity['role']) => entities.filter((entity) => entity.role === role);
  const targets = (entity: Entity, role: Entity['role']) =>
    [...new Set(entity.links.filter(({ target }) => target.role === role).map(({ target }) => nameOf(target)))].join(
      ', ',
    );

  const dimensions = having('dimension').map((entity) => `${nameOf(entity)} (${namesOf(entity.key!)})`);
  const outriggers = having('dimension').flatMap((entity) =>
    targets(entity, 'dimension') ? `${nameOf(entity)} to ${targets(entity, 'dimension')}` : [],
  );
  const facts = having('fact').map((entity) => {
    const junctions = entity.links.flatMap(({ target }) => (target.isJunction ? nameOf(target) : []));
    const own = targets(entity, 'dimension');
    const headers = [targets(entity, 'fact'), ...new Set(junctions)].filter(Boolean).join(', ');
    return (
      `${nameOf(entity)} has one row per ${entity.key && !entity.clashes ? namesOf(entity.key) : 'record'}.` +
      (own && ` It refers to ${own}.`) +
      (headers && ` It takes the references of ${headers}.`)
    );
  });
  const changes = entities.flatMap((entity) => describeChanges(entity, main.get(entity)!));
  const wide = having('wide').map(({ group }) => group.name);
  const isRelated = entities.some(({ role, table }) => role !== 'wide' && !table);
  return {
    decisions: [
      ...(dimensions.length ? [`Dimensions, by their natural keys: ${dimensions.join(', ')}.`] : []),
      ...(outriggers.length ? [`References between dimensions: ${outriggers.join('; ')}.`] : []),
      ...facts,
      ...changes,
      ...(wide.length ? [`One fact row per record, with dimensions from its own columns: ${wide.join(', ')}.`] : []),
      ...(isRelated
        ? [
            'A file that is delivered again under its name replaces its earlier records. If it would hold only the changes, set on_change: append.',
          ]
        : []),
    ],
    doubts: entities.flatMap((entity) => {
      const parts = withItems([entity]);
      const isLinked = withItems(entities).some((other) =>
        other.links.some(({ target }) => target !== other && (target === entity || parts.includes(other))),
      );
      const guesses = parts
        .flatMap(({ links }) => links)
        .filter(({ isGuess, target }) => isGuess && (target !== entity || entity.role === 'dimension'))
        .map(
          ({ columns, target }) =>
            `${namesOf(columns)} is taken to refer to ${target.group.name}, since its values fit.`,
        );
      const alone =
        entities.some(({ links }) => links.length) && !isLinked ? ['no reference to or from it was found.'] : [];
      return [...new Set([...guesses, ...parts.flatMap(({ doubts }) => doubts), ...alone])].map(
        (doubt) => `${entity.group.name}: ${doubt}`,
      );
    }),
  };
}

function describeChanges({ changes, group }: Entity, { name, settings }: DraftTable): string[] {
  if (!changes) return [];
  const { clock, snapshots, deleted, partial } = changes;
  const parts = [
    snapshots
      ? `each ${namesOf(clock)} of ${group.name} is a full snapshot, and what a later one lacks is deleted`
      : `a key's latest record counts, by ${namesOf(clock) || 'the order of the files'}`,
    ...(deleted ? [`${deleted.column.name} ${deleted.test} marks a deletion`] : []),
    ...(partial ? ['an empty value keeps the earlier one'] : []),
    ...(Array.isArray(settings.history) ? [`history is kept of ${settings.history.join(', ')}`] : []),
  ];
  return [`${name}: ${parts.join('; ')}.`];
}
