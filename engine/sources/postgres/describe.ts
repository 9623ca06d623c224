import { createHash } from 'node:crypto';
import type { Description, Selection } from '../source-kind.js';
import { cursorOf } from './cursor.js';
import { piecesOf } from './pieces.js';
import { familyOf, findRelation, type Relation } from './relation.js';
import type { Session } from './session.js';
import { spellFields } from './spelling.js';

export function describe(session: Session, selection: Selection, pieceBytes: number): Promise<Description> {
  return session.transaction(async () => {
    const relation = await findRelation(session, selection);
    // These two throw if a column's type does not suit its use.
    spellFields(selection, relation);
    if (selection.cursor) cursorOf(selection, relation);
    return {
      types: Object.fromEntries([...relation.columns.values()].map(({ name, type }) => [name, type])),
      stamp: await stampOf(session, relation),
      pieces: await piecesOf(session, relation, pieceBytes),
    };
  });
}

async function stampOf(session: Session, { sql, table, columns }: Relation): Promise<string> {
  const [facts] = await session.query<{ showsCluster: boolean }>(
    `select has_function_privilege('pg_control_system()', 'execute')
         and has_function_privilege('pg_control_checkpoint()', 'execute') as "showsCluster",
       (select oid from pg_database where datname = current_database()) as database,
       pg_get_viewdef($1::oid) as view,
       array(select concat_ws(' ', oid, relfilenode) from pg_class where oid in ${familyOf('$1')} order by oid) as files,
       -- A partition may have been changed while it was detached.
       array(select xmin::text from pg_inherits where inhparent in ${familyOf('$1')} order by inhrelid) as attached,
       array(select concat_ws(' ', attnum, attname, atttypid, atttypmod) from pg_attribute
             where attrelid = $1 and attname = any ($2) order by attnum) as columns,
       -- To rename an enum's label changes rows without writing them.
       array(select enumlabel::text from pg_enum join pg_type on enumtypid in (pg_type.oid, typelem)
             where pg_type.oid = any ($3) order by pg_enum.oid) as labels`,
    [table?.id, [...columns.keys()], [...columns.values()].map(({ typeId }) => typeId)],
  );
  // A restored backup or a promoted standby has a new timeline, and may lack rows that have been read.
  const cluster = facts!.showsCluster
    ? await session.query(
        'select system_identifier::text, timeline_id from pg_control_system(), pg_control_checkpoint()',
      )
    : [];
  const types = [...columns.values()].map(({ name, type }) => `${name} ${type}`).sort();
  return createHash('sha256')
    .update(JSON.stringify([cluster, facts, sql, types]))
    .digest('hex')
    .slice(0, 32);
}
