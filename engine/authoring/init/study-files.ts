import { withSession, type Session } from '../../duckdb/session.js';
import { DataError } from '../../errors.js';
import { count, counted } from '../../wording.js';
import type { Group } from '../profile/profile.js';
import { assignRoles, breakCircles } from './assign-roles.js';
import { toleratedOf } from './draft-source.js';
import { entitiesOf, eventDatesOf, namesOf, referrersOf, sqlOf, withItems, type Entity } from './entity.js';
import { fileDateOf } from './file-date.js';
import { findCompositeKey, findKey, hasDoubtfulKey } from './find-keys.js';
import { findCompositeLinks, findLinks } from './find-links.js';
import { itemsOf } from './list-items.js';
import { loadRecords } from './load-records.js';
import { signsOfChange, type Signs } from './signs-of-change.js';

/** Works out each group's key, references and kind of table. `broken` has a sentence per group with broken records. */
export function studyFiles(groups: Group[], root: string): Promise<{ entities: Entity[]; broken: string[] }> {
  return withSession(async (session) => {
    const entities = entitiesOf(groups);
    const broken: string[] = [];
    for (const entity of entities) {
      entity.fileDate = fileDateOf(entity, root);
      if (entity.fileDate && !entity.columns.includes(entity.fileDate)) entity.columns.push(entity.fileDate);
      const first = await loadRecords(session, entity, root).catch((error: unknown) => {
        if (!(error instanceof DataError)) throw error;
        entity.doubts.push(`no key or reference was looked for, because a run would stop: ${error.message}`);
      });
      if (entity.group.broken) broken.push(describeBroken(entity, first ?? undefined));
    }

    const loaded = entities.filter(({ count }) => count);
    const signs = new Map<Entity, Signs>();
    for (const entity of loaded) {
      signs.set(entity, await signsOfChange(session, entity));
      await findKey(session, entity, signs.get(entity)!, loaded);
    }
    if (loaded.length > 1) {
      for (const entity of loaded)
        for (const list of entity.columns.filter(({ fields }) => fields))
          entity.items.set(list, await itemsOf(session, entity, list));
      await findLinks(session, withItems(loaded));
    }
    assignRoles(loaded);
    for (const [entity, own] of signs) {
      if (hasDoubtfulKey(entity) && !referrersOf(entity, loaded).length)
        Object.assign(entity, { key: undefined, clashes: 0 });
      if (!entity.key && (loaded.length > 1 || own.isLog || own.snapshot)) await findCompositeKey(session, entity, own);
    }
    await findCompositeLinks(session, loaded);
    assignRoles(loaded);
    breakCircles(loaded);
    for (const [entity, own] of signs) await settle(session, entity, own);
    return { entities, broken };
  });
}

function describeBroken(entity: Entity, first?: string): string {
  const { name, broken, records } = entity.group;
  const limit = toleratedOf(entity) ? `, and max_rejected: ${broken} lets a run go on without them` : '';
  return `${name}: ${count(broken)} of ${counted(records, 'record')} cannot load${limit}.${first ? ` First: ${first}` : ''}`;
}

/** The decisions that depend on the kind of table. */
async function settle(session: Session, entity: Entity, { deleted, clock }: Signs): Promise<void> {
  // Drops a grain that is only a reference: orders with one payment each so far may get a second, which would be lost.
  const isBorrowed = entity.links.some(({ columns }) => entity.key?.every((column) => columns.includes(column)));
  if (isBorrowed && entity.role === 'fact' && !entity.changes && eventDatesOf(entity).length) entity.key = undefined;

  const { key, role, clashes, fileDate, doubts } = entity;
  if (key && role !== 'wide' && !clashes && !entity.changes) {
    // No key recurs yet, but the columns show how later deliveries will mark changes. The unproven deletion flag is
    // used only for a dimension, where a deleted member keeps its row. A fact's row would be lost.
    const isFlagged = role === 'dimension';
    const ordering = clock.filter((column) => column !== fileDate && !column.words.includes('version'));
    if (ordering.length || (deleted && isFlagged))
      entity.changes = { clock: ordering, deleted: isFlagged ? deleted : undefined, changing: [] };
    const copies =
      entity.count - (await session.number(`select count(*) from (select distinct ${sqlOf(key)} from ${entity.rows})`));
    if (copies) doubts.push(`records that are equal in every column count once, which leaves out ${count(copies)}.`);
  }
  if (deleted && !entity.changes?.deleted)
    doubts.push(
      `${deleted.column.name} may mark deletions, but is loaded as a plain column. See the setting "deleted".`,
    );
  if (clashes && role !== 'wide')
    doubts.push(
      `${namesOf(key!)} looks like its key, but is empty or shared in ${counted(clashes, 'record')}. All of them are kept.`,
    );

  const isUsed = [...(entity.changes?.clock ?? []), ...(role === 'wide' ? [] : (key ?? []))].includes(fileDate!);
  const isOnlyDate = role !== 'dimension' && !entity.changes && !eventDatesOf(entity).length;
  if (fileDate?.clean && !isUsed && !isOnlyDate)
    entity.columns = entity.columns.filter((column) => column !== fileDate);
}
