// A piece is a range of the table's pages, written `from-to`. The first has no start and the last no end, so the pieces
// have every row once however the table has grown. Of a partitioned table, a piece has that range of each partition.
import { familyOf, type Relation } from './relation.js';
import type { Session } from './session.js';

export async function piecesOf(session: Session, { table }: Relation, pieceBytes: number): Promise<string[]> {
  if (!table?.showsStorage) return ['-'];
  // Before version 14, Postgres would scan the whole table for each range.
  const parts = await session.query<{ pages: number; bytes: number }>(
    `select pg_relation_size(oid) / current_setting('block_size')::int as pages,
       pg_relation_size(oid) + coalesce(pg_relation_size(nullif(reltoastrelid, 0)), 0) as bytes
     from pg_class where oid in ${familyOf(table.id)} and pg_relation_size(oid) > 0
       and current_setting('server_version_num')::int >= 140000`,
  );
  const bytesBefore = (page: number) =>
    parts.reduce((sum, { pages, bytes }) => sum + bytes * Math.min(1, page / pages), 0);
  const end = Math.max(0, ...parts.map(({ pages }) => pages));
  const total = bytesBefore(end);
  const count = Math.min(end, Math.ceil(total / pieceBytes));
  const bounds = new Set<number>();
  for (let piece = 1; piece < count; piece++) {
    let [low, high] = [1, end - 1];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (bytesBefore(middle) < (total * piece) / count) low = middle + 1;
      else high = middle;
    }
    bounds.add(low);
  }
  return ['', ...bounds].map((from, index, all) => `${from}-${all[index + 1] ?? ''}`);
}

export function inPiece(piece = '-'): string {
  const [from, to] = piece.split('-').map(Number);
  return [from ? `ctid >= '(${from},0)'` : 'true', to ? `ctid < '(${to},0)'` : 'true'].join(' and ');
}
